"""Who may read the page."""

import base64
import contextlib
from http.client import HTTPConnection, HTTPMessage

import pytest
from prometheus_client import CollectorRegistry

from coverstream.config.settings import Settings
from coverstream.service.web.routes import ROUTES, Page
from coverstream.service.web.server import Server

EVERY_ADDRESS = "0.0.0.0"  # `Page` is only told the address, and binds nothing.


def statuses(address="127.0.0.1", host="localhost:9464", authorization=None, **settings):
    headers = HTTPMessage()
    for name, value in (("Host", host), ("Authorization", authorization)):
        if value is not None:
            headers[name] = value
    page = Page(Settings.only(**settings), address)
    return [page.respond(route, "name=absent", headers).status for route in ROUTES]


def basic(credentials):
    return "Basic " + base64.b64encode(credentials.encode()).decode()


OPEN = [200, 200, 404, 200]


def test_the_page_is_on_only_on_loopback_unless_it_is_asked_for():
    assert statuses() == statuses("::1") == OPEN
    assert statuses(EVERY_ADDRESS) == statuses(EVERY_ADDRESS, http_token="t") == [404] * len(ROUTES)
    assert statuses(http_page=False) == [404] * len(ROUTES)
    assert statuses(EVERY_ADDRESS, "graphs.example", http_page=True) == OPEN


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:80", "127.0.0.1:9464", "[::1]:9464"])
def test_a_loopback_name_needs_no_token(host):
    assert statuses(host=host) == OPEN


@pytest.mark.parametrize("host", ["other.example", "127.0.0.1.example:9464", "localhost.example", "[", None])
def test_a_foreign_name_on_loopback_needs_the_token(host):
    assert statuses(host=host) == [403] * len(ROUTES)
    assert statuses(host=host, authorization="Bearer t", http_token="t") == OPEN


@pytest.mark.parametrize("given", [basic(":sé:cret"), basic("me:sé:cret"), "bearer s\xc3\xa9:cret"])
def test_the_token_opens_the_page(given):
    assert statuses(authorization=given, http_token="sé:cret") == OPEN


@pytest.mark.parametrize(
    "given",
    [None, "", "secret", "Bearer", "Bearer secre", "Bearer é", "Basic é", "Basic a", basic("secret:")],
)
def test_anything_else_is_refused(given):
    assert statuses(authorization=given, http_token="secret") == [401] * len(ROUTES)


def test_metrics_and_probes_stay_open_beside_a_token_from_a_file(tmp_path):
    (tmp_path / "token").write_text("secret\n")
    server = Server(Settings.only(http_port=0, http_token_file=str(tmp_path / "token")), CollectorRegistry())

    def get(path, **headers):
        with contextlib.closing(HTTPConnection(*server.server_address, timeout=30)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse()

    with contextlib.closing(server):
        assert [get(path, Host="pod.example").status for path in ("/metrics", "/healthz")] == [200, 200]
        assert get("/readyz").status == 503
        assert get("/").getheader("WWW-Authenticate").startswith("Basic ")
        policy = get("/", Authorization="Bearer secret").getheader("Content-Security-Policy")
        assert policy.startswith("default-src 'none';")
        assert "unsafe" not in policy
