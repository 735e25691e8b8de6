"""Who explains how much: the lists that every cover result has beside its solution. See docs/ranking.md.

Samplers stand beside each engine. Their *sample* is to the ranking what a kernel is to the cover:
it is small, and the samples of partitions and panes merge into one of the whole graph.

    edge_sampler    a uniform sample of the distinct edges, under deletes
    event_sampler   a uniform sample of the events
    graph_sampler   the samplers of one engine
    sample          what they give, as bytes
    vertices        numbers the vertices of sampled rows
    coverage        the lists `edges` and `events`
    rank            from samples to those lists

The list `contrast` comes from counts, in `failures/`.
"""
