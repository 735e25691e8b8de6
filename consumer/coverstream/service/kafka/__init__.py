"""Talking to Kafka: clients, topics, offsets, reading and transactions."""
