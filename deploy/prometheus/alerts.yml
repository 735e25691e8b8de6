# CoverstreamDown expects the scrape job to be called coverstream.
groups:
  - name: coverstream
    rules:
      # The first three alerts have no label that changes during an incident. The part of each with ALERTS
      # keeps it firing through a rebalance or a lull. Without a graph label, one is for all the graphs that
      # have no metrics of their own.
      - alert: CoverstreamSuspect
        expr: |-
          (
            max by (job, graph) (coverstream_incidents{kind="suspect"}) > 0
            unless max by (job, graph) (max_over_time(coverstream_incidents{kind="whole"}[2m])) > 0
          ) or (
            max by (job, graph) (max_over_time(coverstream_incidents{kind=~"suspect|whole"}[3m])) > 0
            and on (job, graph) ALERTS{alertname="CoverstreamSuspect", alertstate="firing"}
          )
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Some of a graph's events fail more than is usual for them.
          description: &leaders >-
            {{ $of := printf "job=%q, graph=%q" $labels.job $labels.graph -}}
            {{ range printf "topk by (rank) (1, coverstream_graph_suspect_failure_rate{%s})" $of | query | sortByLabel "rank" -}}
            {{ $one := printf "{%s, rank=%q}" $of .Labels.rank -}}
            {{ or .Labels.suspect (print "Suspect " .Labels.rank) }}: {{ humanizePercentage .Value }} fail
            {{- with print "coverstream_graph_suspect_usual_rate" $one | query }}, usually {{ first . | value | humanizePercentage }}{{ end }}
            {{- with print "coverstream_graph_suspect_since_seconds" $one | query }}, since {{ first . | value | humanizeTimestamp }}{{ end }}.
            {{ end }}See coverstream show.
          action: >-
            Look at what changed for the first suspect. The page and coverstream show name it, and so does
            this alert with METRIC_IDS. It needs FAILED and a past.

      - alert: CoverstreamGraphFailsMore
        expr: |-
          (
            max by (job, graph) (coverstream_incidents{kind=~"suspect|whole"}) > 0
            and max by (job, graph) (max_over_time(coverstream_incidents{kind="whole"}[2m])) > 0
          ) or (
            max by (job, graph) (max_over_time(coverstream_incidents{kind="whole"}[4m])) > 0
            and on (job, graph) ALERTS{alertname="CoverstreamGraphFailsMore", alertstate="firing"}
          )
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A graph fails more than usual as a whole.
          description: *leaders
          action: >-
            Look at what all its events share, such as a database or the network, or add a field that would
            tell them apart to BY. It needs FAILED and a past.

      # When nothing at all arrives, there is one alert for the job, and none starts for its graphs.
      - alert: CoverstreamTrafficGone
        expr: |-
          (
            min by (job) (coverstream_seconds_since_last_event) > 90
            and (
              sum by (job) (increase(coverstream_baseline_events_total[10m])) > 200
              or max by (job) (coverstream_incidents{kind="traffic_gone"}) > 0
            )
          ) or (
            max by (job) (ALERTS{alertname="CoverstreamTrafficGone", alertstate="firing", graph=""})
            unless min by (job) (coverstream_seconds_since_last_event) <= 90
          ) or (
            max by (job, graph) (coverstream_incidents{kind="traffic_gone"}) > 0
            unless on (job) min by (job) (coverstream_seconds_since_last_event) > 90
          ) or (
            max by (job, graph) (max_over_time(coverstream_incidents{kind="traffic_gone"}[3m])) > 0
            and on (job, graph) ALERTS{alertname="CoverstreamTrafficGone", alertstate="firing"}
          )
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Events have stopped coming, so failures would go unseen.
          description: >-
            {{ $own := printf "coverstream_graph_seconds_since_last_event{job=%q, graph=%q}" $labels.job $labels.graph -}}
            {{ $all := printf "min(coverstream_seconds_since_last_event{job=%q}) > 90 < +Inf" $labels.job -}}
            {{ with print $own " or " $all | query }}No event for {{ first . | value | humanizeDuration }}.
            {{ end }}See coverstream show.
          action: >-
            Check the log shipper and the producers, and then whether events are late or refused. It needs
            FAILED.

      - alert: CoverstreamDown
        expr: up{job="coverstream"} == 0 or absent(up{job="coverstream"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A process cannot be scraped, or there is none.
          action: >-
            Read its last log line, which names the cause. Nothing is lost while the input topic retains the
            unread events.

      - alert: CoverstreamRestarting
        expr: changes(coverstream_process_start_time_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: A process has started three times or more in half an hour.
          action: >-
            Read the log of the previous run. If it names MAX_MEMORY or MAX_GRAPHS, raise that limit or add
            processes.

      - alert: CoverstreamNotReady
        expr: coverstream_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A process has not been ready for ten minutes.
          action: >-
            Ask its /readyz for the cause. If Kafka or the Schema Registry is unreachable, fix that; a
            restart does not help.

      - alert: CoverstreamFallingBehind
        expr: |-
          sum by (job, stage) (coverstream_lag_records) > 10000
          and sum by (job, stage) (coverstream_lag_records)
            >= sum by (job, stage) (coverstream_lag_records offset 5m)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A stage is over 10,000 records behind and is not catching up.
          action: >-
            Add processes, up to one for each partition. If the CPU is idle, look for a producer's open
            transaction on the topic.

      - alert: CoverstreamSlowResults
        expr: histogram_quantile(0.9, sum by (job, le) (rate(coverstream_result_latency_seconds_bucket[5m]))) > 30
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the commits of results come more than 30 seconds after their events.
          action: >-
            With lag, add processes. With long solves, lower TIME_LIMIT or K. With neither, check the
            producers' clocks. A replay of old events also causes this.

      - alert: CoverstreamCommitsFailing
        expr: sum by (job, stage) (increase(coverstream_commits_total{outcome="failed"}[10m])) > 5
        labels: {severity: warning}
        annotations:
          summary: Transactions keep failing, and each failure costs a restore.
          action: >-
            Read the cause in the log. Look for unhealthy brokers, and for members that keep joining and
            leaving the group.

      - alert: CoverstreamDeadLetters
        expr: sum by (job, reason) (increase(coverstream_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Records were refused, so answers leave their edges out.
          action: >-
            Read them in the group's dead-letters topic, where each names its cause. Fix the producer or the
            field mapping, and send them again.

      - alert: CoverstreamStrayDeletes
        expr: sum by (job) (increase(coverstream_stray_deletes_total[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Deletes of absent edges keep coming.
          action: >-
            Key the input so that a delete goes to the partition of its insert, or that edge stays in the
            graph. Check that retention had not removed the inserts.
            If the source repeats itself, set UPDATES.

      - alert: CoverstreamUndecided
        expr: |-
          sum by (job) (increase(coverstream_results_total{status="unknown"}[5m])) > 0
          or sum by (job) (coverstream_graph_status{status="unknown"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Answers have been unknown for a quarter of an hour.
          action: >-
            Read the result's reason with coverstream show. For time_limit, raise TIME_LIMIT; for
            max_vertices, raise MAX_VERTICES; for undecoded, look for stray deletes.

      - alert: CoverstreamPastK
        expr: max by (job, graph) (coverstream_graph_status{status="no"}) == 1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: A graph has had no solution within k for a quarter of an hour.
          action: >-
            This is a true answer: no k vertices explain the graph. If larger solutions are of use, run a
            larger K under a new GROUP_ID.

      - alert: CoverstreamVertexStandsOut
        expr: |-
          max by (job, graph, vertex) (coverstream_graph_ranking_share{list="contrast", rank="1"}) > 0.1
          unless on (job, graph) coverstream_graph_contrast_risen == 0
          unless on (job, graph) ALERTS{alertname="CoverstreamGraphFailsMore", alertstate="firing"}
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A vertex fails more than the rest, and has over a tenth of the failures.
          action: >-
            Look at that vertex. The page and coverstream show name it, and so does this alert with
            METRIC_IDS. It needs FAILED.

      - alert: CoverstreamInTrouble
        expr: max by (job, kind) (coverstream_trouble) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A process has been waiting or retrying for two minutes, and may publish nothing.
          action: >-
            Read the cause and the fix in its log. Nothing is lost while the input topic retains the
            unread events.

      - alert: CoverstreamWrongMapping
        expr: max by (job, kind) (coverstream_mapping_doubts) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A field that was named is in no record, or a likely op field is not read.
          action: >-
            Read the warning on the page or in the log, and check the field mapping with coverstream inspect.

      - alert: CoverstreamTruncated
        expr: sum by (job) (increase(coverstream_dead_letters_total{reason="truncate"}[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: A table was truncated, and the answers still hold its edges.
          action: >-
            Snapshot the table into a new topic, and read that under a new GROUP_ID. With UPDATES=table and
            one partition, truncates are followed.
