# promtool test rules alerts.test.yml
# Each alert has a case that fires it, and a near miss that must not. Samples are a minute apart.
rule_files: [alerts.yml]

tests:
  - name: CoverstreamDown fires
    interval: 1m
    input_series:
      - series: 'up{job="coverstream", instance="a"}'
        values: 1x5 0x30
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamDown
        exp_alerts:
          - exp_labels: {job: coverstream, instance: a, severity: critical}
            exp_annotations:
              summary: A process cannot be scraped, or there is none.
              action: >-
                Read its last log line, which names the cause. Nothing is lost while the input topic retains
                the unread events.

  - name: CoverstreamDown stays quiet
    interval: 1m
    input_series:
      - series: 'up{job="coverstream", instance="a"}'
        values: 1x28 0x1
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamDown
        exp_alerts: []

  - name: CoverstreamDown fires with no target
    interval: 1m
    input_series: []
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamDown
        exp_alerts:
          - exp_labels: {job: coverstream, severity: critical}
            exp_annotations:
              summary: A process cannot be scraped, or there is none.
              action: >-
                Read its last log line, which names the cause. Nothing is lost while the input topic retains
                the unread events.

  - name: CoverstreamRestarting fires
    interval: 1m
    input_series:
      - series: 'coverstream_process_start_time_seconds{job="coverstream", instance="a"}'
        values: 1x9 2x4 3x4 4x15
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamRestarting
        exp_alerts:
          - exp_labels: {job: coverstream, instance: a, severity: warning}
            exp_annotations:
              summary: A process has started three times or more in half an hour.
              action: >-
                Read the log of the previous run. If it names MAX_MEMORY or MAX_GRAPHS, raise that limit or add
                processes.

  - name: CoverstreamRestarting stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_process_start_time_seconds{job="coverstream", instance="a"}'
        values: 1x9 2x25
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamRestarting
        exp_alerts: []

  - name: CoverstreamNotReady fires
    interval: 1m
    input_series:
      - series: 'coverstream_ready{job="coverstream", instance="a"}'
        values: 1x5 0x30
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamNotReady
        exp_alerts:
          - exp_labels: {job: coverstream, instance: a, severity: critical}
            exp_annotations:
              summary: A process has not been ready for ten minutes.
              action: >-
                Ask its /readyz for the cause. If Kafka or the Schema Registry is unreachable, fix that; a
                restart does not help.

  - name: CoverstreamNotReady stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_ready{job="coverstream", instance="a"}'
        values: 1x24 0x6
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamNotReady
        exp_alerts: []

  - name: CoverstreamFallingBehind fires
    interval: 1m
    input_series:
      - series: 'coverstream_lag_records{job="coverstream", instance="a", stage="ingest", partition="0"}'
        values: 0+5000x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamFallingBehind
        exp_alerts:
          - exp_labels: {job: coverstream, stage: ingest, severity: warning}
            exp_annotations:
              summary: A stage is over 10,000 records behind and is not catching up.
              action: >-
                Add processes, up to one for each partition. If the CPU is idle, look for a producer's open
                transaction on the topic.

  - name: CoverstreamFallingBehind stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_lag_records{job="coverstream", instance="a", stage="ingest", partition="0"}'
        values: 900000-5000x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamFallingBehind
        exp_alerts: []

  - name: CoverstreamSlowResults fires
    interval: 1m
    input_series:
      - series: 'coverstream_result_latency_seconds_bucket{job="coverstream", instance="a", le="30.0"}'
        values: 0+5x35
      - series: 'coverstream_result_latency_seconds_bucket{job="coverstream", instance="a", le="60.0"}'
        values: 0+10x35
      - series: 'coverstream_result_latency_seconds_bucket{job="coverstream", instance="a", le="+Inf"}'
        values: 0+10x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamSlowResults
        exp_alerts:
          - exp_labels: {job: coverstream, severity: warning}
            exp_annotations:
              summary: Over a tenth of the commits of results come more than 30 seconds after their events.
              action: >-
                With lag, add processes. With long solves, lower TIME_LIMIT or K. With neither, check the
                producers' clocks. A replay of old events also causes this.

  - name: CoverstreamSlowResults stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_result_latency_seconds_bucket{job="coverstream", instance="a", le="30.0"}'
        values: 0+95x35
      - series: 'coverstream_result_latency_seconds_bucket{job="coverstream", instance="a", le="60.0"}'
        values: 0+100x35
      - series: 'coverstream_result_latency_seconds_bucket{job="coverstream", instance="a", le="+Inf"}'
        values: 0+100x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamSlowResults
        exp_alerts: []

  - name: CoverstreamCommitsFailing fires
    interval: 1m
    input_series:
      - series: 'coverstream_commits_total{job="coverstream", instance="a", stage="solve", outcome="failed"}'
        values: 0+1x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamCommitsFailing
        exp_alerts:
          - exp_labels: {job: coverstream, stage: solve, severity: warning}
            exp_annotations:
              summary: Transactions keep failing, and each failure costs a restore.
              action: >-
                Read the cause in the log. Look for unhealthy brokers, and for members that keep joining and
                leaving the group.

  - name: CoverstreamCommitsFailing stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_commits_total{job="coverstream", instance="a", stage="solve", outcome="failed"}'
        values: 0x25 1x9
      - series: 'coverstream_commits_total{job="coverstream", instance="a", stage="solve", outcome="committed"}'
        values: 0+600x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamCommitsFailing
        exp_alerts: []

  - name: CoverstreamDeadLetters fires
    interval: 1m
    input_series:
      - series: 'coverstream_dead_letters_total{job="coverstream", instance="a", reason="no_time"}'
        values: 0x25 1x9
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamDeadLetters
        exp_alerts:
          - exp_labels: {job: coverstream, reason: no_time, severity: warning}
            exp_annotations:
              summary: Records were refused, so answers leave their edges out.
              action: >-
                Read them in the group's dead-letters topic, where each names its cause. Fix the producer or
                the field mapping, and send them again.

  - name: CoverstreamDeadLetters stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_dead_letters_total{job="coverstream", instance="a", reason="no_time"}'
        values: 0x5 1x29
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamDeadLetters
        exp_alerts: []

  - name: CoverstreamStrayDeletes fires
    interval: 1m
    input_series:
      - series: 'coverstream_stray_deletes_total{job="coverstream", instance="a"}'
        values: 0+2x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamStrayDeletes
        exp_alerts:
          - exp_labels: {job: coverstream, severity: warning}
            exp_annotations:
              summary: Deletes of absent edges keep coming.
              action: >-
                Key the input so that a delete goes to the partition of its insert, or that edge stays in the
                graph. Check that retention had not removed the inserts.
                If the source repeats itself, set UPDATES.

  - name: CoverstreamStrayDeletes stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_stray_deletes_total{job="coverstream", instance="a"}'
        values: 0x25 3x9
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamStrayDeletes
        exp_alerts: []

  - name: CoverstreamUndecided fires
    interval: 1m
    input_series:
      - series: 'coverstream_graph_status{job="coverstream", instance="a", graph="g", status="unknown"}'
        values: 1x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamUndecided
        exp_alerts:
          - exp_labels: {job: coverstream, severity: warning}
            exp_annotations:
              summary: Answers have been unknown for a quarter of an hour.
              action: >-
                Read the result's reason with coverstream show. For time_limit, raise TIME_LIMIT; for
                max_vertices, raise MAX_VERTICES; for undecoded, look for stray deletes.

  - name: CoverstreamUndecided stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_graph_status{job="coverstream", instance="a", graph="g", status="unknown"}'
        values: 0x35
      - series: 'coverstream_results_total{job="coverstream", instance="a", status="yes"}'
        values: 0+9x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamUndecided
        exp_alerts: []

  - name: CoverstreamUndecided fires for a graph without metrics of its own
    interval: 1m
    input_series:
      - series: 'coverstream_results_total{job="coverstream", instance="a", status="unknown"}'
        values: 0+1x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamUndecided
        exp_alerts:
          - exp_labels: {job: coverstream, severity: warning}
            exp_annotations:
              summary: Answers have been unknown for a quarter of an hour.
              action: >-
                Read the result's reason with coverstream show. For time_limit, raise TIME_LIMIT; for
                max_vertices, raise MAX_VERTICES; for undecoded, look for stray deletes.

  - name: CoverstreamPastK fires
    interval: 1m
    input_series:
      - series: 'coverstream_graph_status{job="coverstream", instance="a", graph="g", status="no"}'
        values: 1x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamPastK
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: info}
            exp_annotations:
              summary: A graph has had no solution within k for a quarter of an hour.
              action: >-
                This is a true answer: no k vertices explain the graph. If larger solutions are of use, run
                a larger K under a new GROUP_ID.

  - name: CoverstreamPastK stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_graph_status{job="coverstream", instance="a", graph="g", status="no"}'
        values: 0x25 1x9
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamPastK
        exp_alerts: []

  - name: CoverstreamVertexStandsOut fires
    interval: 1m
    input_series:
      - series: 'coverstream_graph_ranking_share{job="coverstream", graph="g", list="contrast", rank="1", vertex="db"}'
        values: 0.4x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamVertexStandsOut
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, vertex: db, severity: warning}
            exp_annotations:
              summary: A vertex fails more than the rest, and has over a tenth of the failures.
              action: >-
                Look at that vertex. The page and coverstream show name it, and so does this alert with
                METRIC_IDS. It needs FAILED.

  - name: CoverstreamVertexStandsOut stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_graph_ranking_share{job="coverstream", graph="g", list="contrast", rank="1", vertex="db"}'
        values: 0.09x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamVertexStandsOut
        exp_alerts: []

  - name: CoverstreamInTrouble fires
    interval: 1m
    input_series:
      - series: 'coverstream_trouble{job="coverstream", kind="transactions"}'
        values: 1x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamInTrouble
        exp_alerts:
          - exp_labels: {job: coverstream, kind: transactions, severity: critical}
            exp_annotations:
              summary: A process has been waiting or retrying for two minutes, and may publish nothing.
              action: >-
                Read the cause and the fix in its log. Nothing is lost while the input topic retains the
                unread events.

  - name: CoverstreamInTrouble stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_trouble{job="coverstream", kind="transactions"}'
        values: 0x29 1x5
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamInTrouble
        exp_alerts: []

  - name: CoverstreamWrongMapping fires
    interval: 1m
    input_series:
      - series: 'coverstream_mapping_doubts{job="coverstream", kind="unread_op"}'
        values: 1x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamWrongMapping
        exp_alerts:
          - exp_labels: {job: coverstream, kind: unread_op, severity: warning}
            exp_annotations:
              summary: A field that was named is in no record, or a likely op field is not read.
              action: >-
                Read the warning on the page or in the log, and check the field mapping with coverstream
                inspect.

  - name: CoverstreamWrongMapping stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_mapping_doubts{job="coverstream", kind="unread_op"}'
        values: 0x26 1x9
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamWrongMapping
        exp_alerts: []

  - name: CoverstreamTruncated fires
    interval: 1m
    input_series:
      - series: 'coverstream_dead_letters_total{job="coverstream", reason="truncate"}'
        values: 0x20 1x15
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamTruncated
        exp_alerts:
          - exp_labels: {job: coverstream, severity: critical}
            exp_annotations:
              summary: A table was truncated, and the answers still hold its edges.
              action: >-
                Snapshot the table into a new topic, and read that under a new GROUP_ID. With UPDATES=table
                and one partition, truncates are followed.

  - name: CoverstreamTruncated stays quiet
    interval: 1m
    input_series:
      - series: 'coverstream_dead_letters_total{job="coverstream", reason="truncate"}'
        values: 0x35
    alert_rule_test:
      - eval_time: 30m
        alertname: CoverstreamTruncated
        exp_alerts: []

  - name: CoverstreamSuspect says who, and holds while the leader changes
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="suspect"}'
        values: 0x4 1x10 0x10
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="whole"}'
        values: 0x30
      - series: 'coverstream_graph_suspect_failure_rate{job="coverstream", graph="g", rank="1", suspect="upstream=a"}'
        values: _x5 0.3 stale
      - series: 'coverstream_graph_suspect_usual_rate{job="coverstream", graph="g", rank="1", suspect="upstream=a"}'
        values: _x5 0.004 stale
      - series: 'coverstream_graph_suspect_since_seconds{job="coverstream", graph="g", rank="1", suspect="upstream=a"}'
        values: _x5 300 stale
      - series: 'coverstream_graph_suspect_failure_rate{job="coverstream", graph="g", rank="1", suspect="version=1.4, zone=b"}'
        values: _x6 0.41 stale
      - series: 'coverstream_graph_suspect_usual_rate{job="coverstream", graph="g", rank="1", suspect="version=1.4, zone=b"}'
        values: _x6 0.004 stale
      - series: 'coverstream_graph_suspect_since_seconds{job="coverstream", graph="g", rank="1", suspect="version=1.4, zone=b"}'
        values: _x6 300 stale
    alert_rule_test:
      - {eval_time: 5m, alertname: CoverstreamSuspect, exp_alerts: []}
      - eval_time: 6m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations:
              summary: >-
                Some of a graph's events fail more than is usual for them.
              description: >-
                version=1.4, zone=b: 41% fail, usually 0.4%, since 1970-01-01 00:05:00 +0000 UTC. See
                coverstream show.
              action: >-
                Look at what changed for the first suspect. The page and coverstream show name it, and so does
                this alert with METRIC_IDS. It needs FAILED and a past.
      - eval_time: 15m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations: &Suspect
              summary: >-
                Some of a graph's events fail more than is usual for them.
              description: >-
                See coverstream show.
              action: >-
                Look at what changed for the first suspect. The page and coverstream show name it, and so does
                this alert with METRIC_IDS. It needs FAILED and a past.
      - {eval_time: 15m, alertname: CoverstreamGraphFailsMore, exp_alerts: []}
      - {eval_time: 20m, alertname: CoverstreamSuspect, exp_alerts: []}

  - name: CoverstreamSuspect gives rates without METRIC_IDS
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="suspect"}'
        values: 1x9
      - series: 'coverstream_graph_suspect_failure_rate{job="coverstream", graph="g", rank="1"}'
        values: 0.41x9
      - series: 'coverstream_graph_suspect_usual_rate{job="coverstream", graph="g", rank="1"}'
        values: 0.004x9
      - series: 'coverstream_graph_suspect_since_seconds{job="coverstream", graph="g", rank="1"}'
        values: 300x9
      - series: 'coverstream_graph_suspect_failure_rate{job="coverstream", graph="g", rank="2"}'
        values: 0.2x9
      - series: 'coverstream_graph_suspect_usual_rate{job="coverstream", graph="g", rank="2"}'
        values: 0.004x9
      - series: 'coverstream_graph_suspect_since_seconds{job="coverstream", graph="g", rank="2"}'
        values: 300x9
    alert_rule_test:
      - eval_time: 6m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations:
              summary: >-
                Some of a graph's events fail more than is usual for them.
              description: >-
                Suspect 1: 41% fail, usually 0.4%, since 1970-01-01 00:05:00 +0000 UTC. Suspect 2: 20% fail,
                usually 0.4%, since 1970-01-01 00:05:00 +0000 UTC. See coverstream show.
              action: >-
                Look at what changed for the first suspect. The page and coverstream show name it, and so does
                this alert with METRIC_IDS. It needs FAILED and a past.

  - name: CoverstreamSuspect holds across a rebalance
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="suspect"}'
        values: 1x5 stale
      - series: 'coverstream_incidents{job="coverstream", instance="b", graph="g", kind="suspect"}'
        values: _x8 1x5
    alert_rule_test:
      - eval_time: 7m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations: *Suspect
      - eval_time: 8m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations: *Suspect

  - name: CoverstreamSuspect fires for graphs without metrics of their own
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", kind="suspect"}'
        values: 7x5
    alert_rule_test:
      - eval_time: 2m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, severity: warning}
            exp_annotations: *Suspect

  - name: A moment of suspicion fires nothing
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="suspect"}'
        values: 0 1 0x9
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="whole"}'
        values: 0x4 1 0x5
    alert_rule_test:
      - {eval_time: 2m, alertname: CoverstreamSuspect, exp_alerts: []}
      - {eval_time: 6m, alertname: CoverstreamGraphFailsMore, exp_alerts: []}

  - name: CoverstreamGraphFailsMore alone fires while the blame moves between many hosts and everything
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="suspect"}'
        values: 0 0 1 0 1 0 1 1x9
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="whole"}'
        values: 0 1 0 1 0 1 0 0x9
    alert_rule_test:
      - eval_time: 2m
        alertname: CoverstreamGraphFailsMore
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: critical}
            exp_annotations: &GraphFailsMore
              summary: >-
                A graph fails more than usual as a whole.
              description: >-
                See coverstream show.
              action: >-
                Look at what all its events share, such as a database or the network, or add a field that
                would tell them apart to BY. It needs FAILED and a past.
      - eval_time: 6m
        alertname: CoverstreamGraphFailsMore
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: critical}
            exp_annotations: *GraphFailsMore
      - {eval_time: 6m, alertname: CoverstreamSuspect, exp_alerts: []}
      - {eval_time: 12m, alertname: CoverstreamGraphFailsMore, exp_alerts: []}
      - eval_time: 12m
        alertname: CoverstreamSuspect
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations: *Suspect

  - name: CoverstreamGraphFailsMore holds across a rebalance
    interval: 1m
    input_series:
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="whole"}'
        values: 1x5 stale
      - series: 'coverstream_incidents{job="coverstream", instance="b", graph="g", kind="whole"}'
        values: _x8 1x5
    alert_rule_test:
      - eval_time: 7m
        alertname: CoverstreamGraphFailsMore
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: critical}
            exp_annotations: *GraphFailsMore
      - eval_time: 8m
        alertname: CoverstreamGraphFailsMore
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: critical}
            exp_annotations: *GraphFailsMore

  - name: CoverstreamTrafficGone fires once when nothing arrives, and outlasts the past and a restart
    interval: 1m
    input_series:
      - series: 'coverstream_baseline_events_total{job="coverstream"}'
        values: 0+600x5 3000x14 0x30
      - series: 'coverstream_seconds_since_last_event{job="coverstream"}'
        values: 0x5 60+60x13 Inf+0x20 0x9
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="traffic_gone"}'
        values: 0x6 1x12 stale
    alert_rule_test:
      - {eval_time: 6m, alertname: CoverstreamTrafficGone, exp_alerts: []}
      - eval_time: 8m
        alertname: CoverstreamTrafficGone
        exp_alerts:
          - exp_labels: {job: coverstream, severity: critical}
            exp_annotations:
              summary: >-
                Events have stopped coming, so failures would go unseen.
              description: >-
                No event for 3m 0s. See coverstream show.
              action: >-
                Check the log shipper and the producers, and then whether events are late or refused. It needs
                FAILED.
      - eval_time: 38m
        alertname: CoverstreamTrafficGone
        exp_alerts:
          - exp_labels: {job: coverstream, severity: critical}
            exp_annotations: &TrafficGone
              summary: >-
                Events have stopped coming, so failures would go unseen.
              description: >-
                See coverstream show.
              action: >-
                Check the log shipper and the producers, and then whether events are late or refused. It needs
                FAILED.
      - {eval_time: 45m, alertname: CoverstreamTrafficGone, exp_alerts: []}

  - name: CoverstreamTrafficGone fires for one graph among others, and holds across a rebalance
    interval: 1m
    input_series:
      - series: 'coverstream_seconds_since_last_event{job="coverstream"}'
        values: 0x30
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="traffic_gone"}'
        values: 0x6 1x3 stale
      - series: 'coverstream_incidents{job="coverstream", instance="b", graph="g", kind="traffic_gone"}'
        values: _x13 1x3 0x9
      - series: 'coverstream_graph_seconds_since_last_event{job="coverstream", graph="g"}'
        values: 0x5 60+60x4 stale
    alert_rule_test:
      - eval_time: 8m
        alertname: CoverstreamTrafficGone
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: critical}
            exp_annotations:
              summary: >-
                Events have stopped coming, so failures would go unseen.
              description: >-
                No event for 3m 0s. See coverstream show.
              action: >-
                Check the log shipper and the producers, and then whether events are late or refused. It needs
                FAILED.
      - eval_time: 12m
        alertname: CoverstreamTrafficGone
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: critical}
            exp_annotations: *TrafficGone
      - {eval_time: 22m, alertname: CoverstreamTrafficGone, exp_alerts: []}

  - name: CoverstreamTrafficGone stays quiet for a topic that is often silent
    interval: 1m
    input_series:
      - series: 'coverstream_baseline_events_total{job="coverstream"}'
        values: 0+2x5 10x20
      - series: 'coverstream_seconds_since_last_event{job="coverstream"}'
        values: 0x5 60+60x20
    alert_rule_test:
      - {eval_time: 12m, alertname: CoverstreamTrafficGone, exp_alerts: []}

  - name: CoverstreamTrafficGone stays quiet for an idle process beside a busy one
    interval: 1m
    input_series:
      - series: 'coverstream_baseline_events_total{job="coverstream"}'
        values: 0+600x20
      - series: 'coverstream_seconds_since_last_event{job="coverstream", instance="a"}'
        values: 0x20
      - series: 'coverstream_seconds_since_last_event{job="coverstream", instance="b"}'
        values: 0+60x20
    alert_rule_test:
      - {eval_time: 12m, alertname: CoverstreamTrafficGone, exp_alerts: []}

  - name: CoverstreamVertexStandsOut waits until a host that was always worse rises
    interval: 1m
    input_series:
      - series: 'coverstream_graph_ranking_share{job="coverstream", graph="g", list="contrast", rank="1"}'
        values: 0.4x35
      - series: 'coverstream_graph_contrast_risen{job="coverstream", graph="g"}'
        values: 0x20 1x15
    alert_rule_test:
      - {eval_time: 20m, alertname: CoverstreamVertexStandsOut, exp_alerts: []}
      - eval_time: 30m
        alertname: CoverstreamVertexStandsOut
        exp_alerts:
          - exp_labels: {job: coverstream, graph: g, severity: warning}
            exp_annotations:
              summary: >-
                A vertex fails more than the rest, and has over a tenth of the failures.
              action: >-
                Look at that vertex. The page and coverstream show name it, and so does this alert with
                METRIC_IDS. It needs FAILED.

  - name: CoverstreamVertexStandsOut gives way to CoverstreamGraphFailsMore
    interval: 1m
    input_series:
      - series: 'coverstream_graph_ranking_share{job="coverstream", graph="g", list="contrast", rank="1"}'
        values: 0.4x35
      - series: 'coverstream_graph_contrast_risen{job="coverstream", graph="g"}'
        values: 1x35
      - series: 'coverstream_incidents{job="coverstream", instance="a", graph="g", kind="whole"}'
        values: 1x35
    alert_rule_test:
      - {eval_time: 30m, alertname: CoverstreamVertexStandsOut, exp_alerts: []}
