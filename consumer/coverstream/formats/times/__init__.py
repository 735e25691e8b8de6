"""Event times from text.

patterns  which `strptime` patterns are taken
usual     Unix times and ISO 8601
matching  reading by a pattern
reading   the way in, which chooses among those
"""
