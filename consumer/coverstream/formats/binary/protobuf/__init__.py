"""Protobuf records. The official library reads the schemas, and any record that is unusual."""
