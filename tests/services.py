"""The real service on threads of the test's own process, with a clock that the test can advance.

A process of its own costs a second or more of CPU to start. Use one, through `spawn`, for what
only a process can show: signals, a kill, a freeze, the memory limit, or all that reaches standard error,
which includes what is logged on the Kafka client's own threads.
"""

import contextlib
import logging
import signal
import subprocess
import threading
from unittest import mock

from coverstream.cli import exit_status
from coverstream.cli.arguments import parse, setting_flags
from coverstream.config import loading
from coverstream.support import logs
from coverstream.testing.pipeline import Pipeline, Process
from tests.clocks import RunningClock
from tests.commands import command, settings_from
from tests.waiting import eventually

_CLOSING_SECONDS = 60


class InProcessPipeline(Pipeline):
    """Its services run in this process, by its `clock`, unless they are spawned."""

    def __init__(self, bootstrap_servers, **settings):
        super().__init__(bootstrap_servers, **settings)
        self.clock = RunningClock()

    def __exit__(self, *exception):
        for service in self.processes:  # All at once, as each takes a moment.
            if isinstance(service, InProcessService):
                service.popen.terminate()
        super().__exit__(*exception)

    def start(self, *arguments, **settings):
        self.processes.append(InProcessService(arguments, self.environment(**settings), self.clock))
        return self.processes[-1]

    def spawn(self, *arguments, **settings):
        """As `start`, in a process of its own and by the machine's clock."""
        return super().start(*arguments, **settings)

    def command(self, *arguments, text="", **settings):
        """Runs any other command on this pipeline, in this process."""
        return command(*arguments, text=text, environment=self.environment(**settings))


class InProcessService(Process):
    """`coverstream run` on a thread. It is used like a `Process`, and has the same log and exit status."""

    def __init__(self, arguments, environment, clock):
        self.lines, self.threads = [], []
        self._service = None
        _ROUTER.add(self)
        args = parse(["run", *arguments])

        def build():
            # This is most of the package, which many tests do without.
            from coverstream.service.runner import Service

            with settings_from(environment):
                settings = loading.load(setting_flags(args), args.config)
            assert settings.max_memory is None, "only a process has a memory limit; use `spawn`"
            self._service = Service(settings, exit_at_end=args.exit_at_end, clock=clock)

        with _ROUTER.working_for(self):
            status = exit_status(build)
            self.popen = _Run(self._service, status)

    @property
    def log(self):
        return "".join(self.lines)

    def wait_for_steps(self):
        """Returns once each stage has been through a whole step that began after this call."""
        for _ in range(2):
            before = {stage: stage.last_step for stage in self._service.stages}
            eventually(lambda before=before: all(stage.last_step > at for stage, at in before.items()))

    def _close(self):
        try:
            self.stop()
            if self._service:
                assert self._service.wait_until_closed(_CLOSING_SECONDS), f"it did not close:\n{self.log}"
            for thread in self.threads:
                thread.join(_CLOSING_SECONDS)
                assert not thread.is_alive(), f"the service left the thread {thread.name} running"
        finally:
            _ROUTER.remove(self)


class _Run:
    """The part of `subprocess.Popen` that a thread can do. Without a service, it has ended with `status`."""

    def __init__(self, service, status):
        self._service, self.returncode = service, None if service else status
        self._thread = threading.Thread(target=self._run, name="run", daemon=True)
        self._thread.start()

    def _run(self):
        if self._service:
            self.returncode = exit_status(self._service.run)

    def poll(self):
        return self.returncode

    def wait(self, timeout):
        self._thread.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("coverstream run", timeout)
        return self.returncode

    def send_signal(self, number):
        assert number == signal.SIGTERM, "only a process can be killed or frozen; use `spawn`"
        if self._service:
            self._service.request_stop()

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class _Router(logging.Handler):
    """Gives each log record to the service whose thread made it.

    A thread works for the same service as the one that started it.
    """

    def __init__(self):
        super().__init__()
        self.setFormatter(logs.JsonFormatter())
        self._services, self._installed = [], contextlib.ExitStack()

    def add(self, service):
        if not self._services:
            self._install()
        self._services.append(service)

    def remove(self, service):
        self._services.remove(service)
        if not self._services:
            self._installed.close()

    def working_for(self, service):
        return mock.patch.object(threading.current_thread(), "service", service, create=True)

    def emit(self, record):
        if service := _current_service():
            service.lines.append(self.format(record) + "\n")
        else:
            logging.root.handle(record)

    def _install(self):
        logger, start = logging.getLogger("coverstream"), threading.Thread.start

        def start_for_the_same_service(thread):
            thread.service = _current_service()
            start(thread)
            if thread.service:
                thread.service.threads.append(thread)

        self._installed.enter_context(
            mock.patch.object(threading.Thread, "start", start_for_the_same_service)
        )
        self._installed.enter_context(mock.patch.multiple(logger, handlers=[self], propagate=False))
        self._installed.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.INFO)


def _current_service():
    return getattr(threading.current_thread(), "service", None)


_ROUTER = _Router()
