"""Records that need a schema, rewritten as JSON for the one reader of records. `records.py` is the way in.

Each format has a *transcoder*, in Python, which writes a whole record and says what is wrong with a bad one.
It also has a compiled *fast path*, which writes only the fields that are looked at, each under its dotted
path, and leaves anything unusual to the transcoder.
"""
