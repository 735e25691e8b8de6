"""Clocks that a test moves, to pass where the code takes a `Clock`."""

import time

from coverstream.support.clock import Clock


class ManualClock(Clock):
    """It stands still until it is advanced or slept on. For code that runs on the test's own thread."""

    def __init__(self, now=1_700_000_000.0):
        self._start, self._elapsed = now, 0.0

    def advance(self, seconds):
        self._elapsed += seconds

    def set_time(self, now):
        """Sets the wall clock alone, forward or back."""
        self._start = now - self._elapsed

    def time(self):
        return self._start + self._elapsed

    def monotonic(self):
        return self._elapsed

    def sleep(self, seconds):
        self.advance(seconds)

    def wait(self, event, seconds):
        if not event.is_set():
            self.advance(seconds)
        return event.is_set()


class RunningClock(Clock):
    """The machine's clock, and all that it was advanced by. For a service, whose commits need time to pass.

    Give the service an interval that no test lasts, such as an hour, and then advance past it.
    """

    def __init__(self):
        self._ahead = 0.0

    def advance(self, seconds):
        self._ahead += seconds

    def time(self):
        return time.time() + self._ahead

    def monotonic(self):
        return time.monotonic() + self._ahead

    def wait(self, event, seconds):
        """An advance ends the wait too."""
        deadline = self.monotonic() + seconds
        while not event.is_set() and (left := deadline - self.monotonic()) > 0:
            event.wait(min(left, 0.05))
        return event.is_set()
