"""The latest committed results of all graphs, for the page."""

from collections import deque

_MOST_RESULTS, _MOST_BYTES = 2000, 8 << 20


class History:
    def __init__(self) -> None:
        self._results: deque[tuple[float, bytes, bytes]] = deque()
        self._bytes = 0

    def add(self, when: float, name: bytes, result: bytes) -> None:
        self._results.append((when, name, result))
        self._bytes += len(result)
        while len(self._results) > _MOST_RESULTS or self._bytes > _MOST_BYTES:
            self._bytes -= len(self._results.popleft()[2])

    def copy(self) -> deque[tuple[float, bytes, bytes]]:
        """When, for which graph, and the JSON, with the oldest in front. Any thread may ask."""
        return self._results.copy()
