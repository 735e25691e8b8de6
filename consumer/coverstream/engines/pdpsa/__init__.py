"""The default engine: a maximal matching, with the neighbours of each matched vertex in a sketch.

It implements the paper's PDPSA theorem (section 4): under inserts and deletes, O(k²) space times logarithms
is enough to find a cover of size k, if the graph has one at all times. docs/algorithms.md lists each of its
procedures with the function that implements it.

owners     the state, and the rules that it keeps in place of the paper's invariants
updating   applies inserts and deletes
rematch    repairs the matching after a matched edge is deleted
listing    reads the kernel's edges out
sketch     the Python object around them, with the overflow
"""
