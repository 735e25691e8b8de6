"""The time, as an object that is passed in, so that a test can set it and need not wait for it."""

import threading
import time


class Clock:
    """The machine's clock. Code that decides by the time asks one of these, and never the module `time`."""

    def time(self) -> float:
        """The wall clock, in Unix seconds. It can be set back."""
        return time.time()

    def monotonic(self) -> float:
        """Seconds that only go forward, for timeouts and intervals."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def wait(self, event: threading.Event, seconds: float) -> bool:
        """Sleep, but only until the event is set. Returns whether it is."""
        return event.wait(seconds)


SYSTEM_CLOCK = Clock()
