"""Kafka records of JSON, read by compiled code. `records.py` is the way in."""
