"""Every guess about a file. They are made once, on its head, and together they are its plan.

planning   the way in, which takes the steps in turn
formats    the packing, the encoding and the format
printed    how a printed table is drawn
delimited  the plan for columns of text, from `head` (the delimiter) and `header`
json       the plan for JSON
columns    which column plays which role, with `ends` for columns that have no names
"""
