"""What every layer may need: logs, the memory limit, and the envelope around stored bytes."""
