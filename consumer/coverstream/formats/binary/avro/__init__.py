"""Avro records, rewritten as JSON for the one reader of records."""
