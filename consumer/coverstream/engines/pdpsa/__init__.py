"""The default engine: a maximal matching, with the neighbours of each matched vertex in a table or a sketch.

owners     the state, and the rules that it keeps
updating   applies inserts and deletes
rematch    mends the matching after a matched edge is deleted
listing    reads the kernel's edges out
sketch     the Python object around them, with the overflow
"""
