"""The page's routes, and who may read them. They show users' ids, so they are closed unless that is safe."""

import base64
import hashlib
import hmac
import ipaddress
import math
from email.message import Message
from importlib import resources
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

import msgspec

from coverstream.config.settings import Settings
from coverstream.service.web.health import HealthView
from coverstream.service.web.views import NotFound, Views
from coverstream.support.clock import SYSTEM_CLOCK, Clock

ROUTES = ("/", "/api/graphs", "/api/graph", "/api/health")
_SCRIPTS = ("dom", "words", "address", "drawing", "overview", "answer", "timeline", "page")


class Response(NamedTuple):
    status: int
    body: bytes
    kind: str = "text/plain; charset=utf-8"
    headers: tuple[tuple[str, str], ...] = ()


class Page:
    def __init__(self, settings: Settings, address: str, clock: Clock = SYSTEM_CLOCK) -> None:
        """`address` is the one that the server is bound to."""
        self.views = Views(settings)
        self.health = HealthView(settings, clock)
        self._local, self._token = _is_loopback(address), settings.token
        self.is_on = self._local if settings.http_page is None else settings.http_page
        self.is_exposed = self.is_on and not self._local and not self._token
        self._document = _document()

    def respond(self, path: str, query: str, headers: Message) -> Response:
        """The answer for one of `ROUTES`."""
        if refusal := self._refusal(headers):
            return refusal
        if path == "/":
            return self._document
        if path == "/api/health":
            return _json(200, self.health.report())
        try:
            given = parse_qs(query, keep_blank_values=True, errors="strict", max_num_fields=10)
        except ValueError:
            return _json(400, {"error": "the query must be a few parameters in percent-encoded UTF-8"})
        if path == "/api/graphs":
            contains, search, order = (given.get(name, [""])[0] for name in ("contains", "search", "order"))
            if order not in ("", "name", "worst"):
                return _json(400, {"error": "order must be name or worst"})
            found = self.views.graphs(contains.encode(), search, worst_first=order == "worst")
            return self._with_health(200, found)
        if "name" not in given:
            return _json(400, {"error": "name a graph, as in /api/graph?name=default"})
        try:
            at = _moment(given["at"][0]) if "at" in given else None
        except ValueError:
            return _json(400, {"error": "at must be a time in Unix seconds"})
        try:
            return self._with_health(200, self.views.graph(given["name"][0].encode(), at))
        except NotFound as error:
            return self._with_health(404, {"error": str(error)})

    def _with_health(self, status: int, reply: dict[str, object]) -> Response:
        return _json(status, reply | {"health": self.health.report()})

    def _refusal(self, headers: Message) -> Response | None:
        if not self.is_on:
            return Response(404, b"the page is off; HTTP_PAGE=true turns it on\n")
        if self._token:
            if hmac.compare_digest(_presented(headers.get("Authorization", "")), self._token.encode()):
                return None
            challenge = (("WWW-Authenticate", 'Basic realm="coverstream", charset="UTF-8"'),)
            return Response(401, b"give HTTP_TOKEN as the password or as a bearer token\n", headers=challenge)
        # Another site can point its own name at 127.0.0.1, and so read this port through a browser.
        if self._local and not _names_loopback(headers.get("Host", "")):
            return Response(403, b"without HTTP_TOKEN, the page answers only to localhost or 127.0.0.1\n")
        return None


def _moment(text: str) -> float:
    if not math.isfinite(moment := float(text)):
        raise ValueError(text)
    return moment


def _presented(authorization: str) -> bytes:
    """The token in an Authorization header. With Basic it is the password, under any user name."""
    scheme, _, value = authorization.strip().partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
        return value.lstrip(" ").encode("latin-1") if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or _is_loopback(name)
    except ValueError:
        return False


def _json(status: int, value: object) -> Response:
    return Response(status, msgspec.json.encode(value), "application/json")


def _document() -> Response:
    """One file with its style and script inside, and a policy that allows exactly those two."""

    def read(name: str) -> str:
        return (resources.files(__package__) / name).read_text("utf-8")

    def digest(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    style, script = read("page.css"), "".join(read(f"{name}.js") for name in _SCRIPTS)
    html = read("page.html").replace("<style>", f"<style>{style}").replace("</script>", f"{script}</script>")
    policy = (
        f"default-src 'none'; style-src {digest(style)}; script-src {digest(script)}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    )
    return Response(200, html.encode(), "text/html; charset=utf-8", (("Content-Security-Policy", policy),))
