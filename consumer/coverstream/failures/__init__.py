"""With `FAILED`: how often a graph's events fail, and who fails more than usual. See docs/suspects.md.

*Counts* are to the suspects what a kernel is to the cover: they are bounded in size, and those of partitions
and panes add up to those of the whole graph. A *group* is the events that share the values of some fields.

    counts      their layout, and the sums over some of the fields
    recording   from events to counts, and from the samples of events that came with none
    merging     adding counts up, within a bound
    past        the blocks of time before the window
    timeline    one graph's counts over time, from which groups can be taken out
    evidence    which groups fail more than usual
    suspects    from those to a result's `failures`; `onset` finds since when
    contrast    from those to the ranking's `contrast`
"""
