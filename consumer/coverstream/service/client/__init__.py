"""What commands and tests do from outside the service: send, read results, and reset."""
