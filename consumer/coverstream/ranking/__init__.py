"""Who explains how much: the lists that every cover result has beside its solution. See docs/ranking.md.

An engine keeps samplers beside its sketch. Their *sample* is to the ranking what a kernel is to the cover:
it is small, and the samples of partitions and panes unite to one of the whole graph.

    edge_sampler    a uniform sample of the distinct edges, under deletes
    event_sampler   a uniform sample of the events
    graph_sampler   the samplers of one engine
    sample          what they give, as bytes
    vertices        numbers the vertices of sampled rows
    coverage        the lists `edges` and `events`
    contrast        the list `contrast`
    rank            from samples to a result's ranking
"""
