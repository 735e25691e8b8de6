"""The values that the layers pass to each other: ids, events, options and windows."""
