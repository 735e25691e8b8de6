import time


def eventually(condition, timeout=60):
    """The condition's value, once that is true."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return value


def until_later(clock, step, condition):
    """As `eventually`, and advances the clock by `step` seconds after each try.

    One advance would race: the service may notice only afterwards what it is to time.
    """
    return eventually(lambda: condition() or clock.advance(step), 180)
