"""What belongs to the whole process, and so to every test that runs in it."""

import gc
import logging
import os
import signal
import sys

from coverstream.support import logs, memory

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LOGGERS = ("", "coverstream", "coverstream.service", "coverstream.formats")


def current():
    return {
        "collector is on": gc.isenabled(),
        "collector's thresholds": gc.get_threshold(),
        "switch interval": round(sys.getswitchinterval(), 6),
        "recursion limit": sys.getrecursionlimit(),
        "memory limit": memory._limit,
        "secrets": set(logs._secrets),
        "log levels": {name: logging.getLogger(name).level for name in _LOGGERS},
        "signal handlers": {number: signal.getsignal(number) for number in _SIGNALS},
        "folder": os.getcwd(),
        "settings": {name: os.environ[name] for name in os.environ if name.startswith("COVERSTREAM_")},
    }


def restore(state):
    now = current()
    if now == state:
        return
    if state["collector is on"]:
        gc.enable()
    else:
        gc.disable()
    gc.set_threshold(*state["collector's thresholds"])
    sys.setswitchinterval(state["switch interval"] + 1e-7)  # It is rounded down to microseconds.
    sys.setrecursionlimit(state["recursion limit"])
    memory._limit, logs._secrets = state["memory limit"], set(state["secrets"])
    for name, level in state["log levels"].items():
        logging.getLogger(name).setLevel(level)
    for number, handler in state["signal handlers"].items():
        if handler != now["signal handlers"][number]:
            signal.signal(number, handler)
    os.chdir(state["folder"])
    for name in now["settings"].keys() - state["settings"].keys():
        del os.environ[name]
    os.environ.update(state["settings"].items() - now["settings"].items())
