"""Sets and tables: what stands in front of the engines when a source repeats itself. See docs/updates.md.

Both remember what is *live*, and turn events into *changes*: a clean stream, in which every insert is new and
every delete has its insert. No small sketch could do that, as it would decide set disjointness.

    slots      a hash table of fingerprints
    changes    the arrays that changes are written to
    live       what a set and a table have in common
    edge_set   the live edges
    arena      the ids of a table's rows
    row_table  the live rows
"""
