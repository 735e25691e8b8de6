"""The service's port: metrics, probes and the page."""

import logging
import selectors
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from coverstream.config.settings import Settings
from coverstream.errors import InputError
from coverstream.service.web.routes import ROUTES, Page, Response
from coverstream.support.clock import SYSTEM_CLOCK, Clock

Probe = Callable[[], str | None]
"""Returns what is wrong, or `None`."""

log = logging.getLogger(__name__)


class Server(ThreadingHTTPServer):
    """Listens from the start, so that probes have an answer while the service compiles and connects."""

    timeout = 0  # `handle_request` never waits for a client.

    def __init__(self, settings: Settings, registry: CollectorRegistry, clock: Clock = SYSTEM_CLOCK) -> None:
        self.registry = registry
        self.probes: dict[str, Probe] = {"/healthz": lambda: None, "/readyz": lambda: "starting"}
        host, port = settings.http_host, settings.http_port
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on {host}:{port} (HTTP_HOST, HTTP_PORT): {error.strerror}"
            ) from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"
        self.page = Page(settings, str(self.server_address[0]), clock)
        if self.page.is_exposed:
            log.warning("the page shows ids to all who can reach this port; HTTP_TOKEN would restrict it")
        self._wake, self._woken = socket.socketpair()
        self._thread = threading.Thread(target=self._accept, name="http", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop listening, and free the port."""
        self._wake.close()
        self._thread.join()

    def _accept(self) -> None:
        """In place of `serve_forever`, which can only be stopped if it wakes at intervals to look."""
        with self, self._woken, selectors.DefaultSelector() as selector:
            selector.register(self, selectors.EVENT_READ)
            selector.register(self._woken, selectors.EVENT_READ)
            while all(key.fileobj is self for key, _ in selector.select()):
                self.handle_request()

    def set_probes(self, probes: dict[str, Probe]) -> None:
        self.probes = probes

    def server_bind(self) -> None:
        socketserver.TCPServer.server_bind(self)  # The HTTP server's own also waits for a name look-up.

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that goes away is no news."""
        if not isinstance(sys.exception(), OSError):
            log.exception("a request failed; this is a bug in coverstream")


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if path == "/metrics":
            encode, kind = choose_encoder(self.headers.get("Accept", ""))
            self._send(Response(200, encode(self.server.registry), kind))
        elif path in self.server.probes:
            problem = self.server.probes[path]()
            self._send(Response(503 if problem else 200, f"{problem or 'ok'}\n".encode()))
        elif path in ROUTES:
            self._send(self.server.page.respond(path, query, self.headers))
        else:
            self._send(Response(404, b"not found\n"))

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes are not logged."""

    def _send(self, response: Response) -> None:
        self.send_response(response.status)
        self.send_header("Content-Type", response.kind)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        for name, value in response.headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.body)
