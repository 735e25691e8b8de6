"""The ingest stage: events in; kernels, dead letters and state out."""
