"""The streaming engines. Each takes the events of one graph, and gives its kernel on demand."""
