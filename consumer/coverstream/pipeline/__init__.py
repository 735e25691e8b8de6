"""From events to results, with no I/O and no clock of its own. The service, `solve` and `Sketch` all use it.

    events ──> Shard ──> summaries and samples ──> GraphSummaries ──> Answerer ──> result

The service puts a topic between the two halves. `LocalPipeline` calls them in turn.

    question    what is asked
    policies    the few ways in which the three drivers differ
    watermark   where the window stands; `jumps` guards it against a wrong date
    shard       the graphs of one stream, by pane
    graph       one engine, with the sampler beside it
    outcomes    with FAILED, the shard's counts; `directions` until a `Sketch` is given outcomes
    merging     one graph's summaries from all panes and streams; `pane_tree` serves long windows
    answering   the search, the ranking and the suspects; `matching` for that problem
    local       both halves in one process
"""
