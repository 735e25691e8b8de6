"""The service's port: metrics, probes, and the page with its JSON."""
