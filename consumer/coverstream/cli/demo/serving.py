"""A service on a thread, with an embedded cluster of its own."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from coverstream.cli.run import sole_service
from coverstream.errors import CoverstreamError
from coverstream.result import Result
from coverstream.service.client.results import ResultReader
from coverstream.service.kafka.embedded import EmbeddedCluster


class DemoService:
    def __init__(self, **settings: Any) -> None:
        cluster = EmbeddedCluster(refresh_interval=0.2, **settings)
        self.settings = cluster.settings
        self._service = sole_service(self.settings, cluster=cluster)
        self._reader = ResultReader(self.settings, cluster.PARTITIONS)
        self._ended: Future[None] = Future()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def page_url(self) -> str | None:
        server = self._service.server
        return server.url if server.page.is_on else None

    def wait(self, graph: str, until: Callable[[Result], bool]) -> Result:
        """The graph's next result of which this holds, and whose ranking does not trail."""
        while not self._ended.done():
            for result in self._reader.poll():
                is_whole = result.ranking and result.ranking.offsets == result.offsets
                if result.graph == graph and is_whole and until(result):
                    return result
        self._ended.result()
        raise CoverstreamError("the demo's service has stopped")

    def stop(self) -> None:
        self._service.request_stop()
        self._ended.result()

    def _serve(self) -> None:
        try:
            self._service.run()
            self._ended.set_result(None)
        except Exception as error:
            self._ended.set_exception(error)
