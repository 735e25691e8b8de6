"""Real nginx on loopback: a proxy that logs in JSON, in front of eight backends that fail on demand.

A request's host name is its graph. The backends choose who fails by a hash of the request's number, so
runs repeat. A request says what time to log, which lets the past be made in a few seconds.
"""

import contextlib
import socket
import subprocess
from http.client import HTTPConnection
from string import Template

from tests import needs
from tests.waiting import eventually

PATHS = "/", "/search", "/cart", "/pay"
_BACKENDS = 8
_CONFIG = Template("""
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
  client_body_temp_path tmp; proxy_temp_path tmp;
  fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  keepalive_requests 1000000;
  log_format json escape=json '{"time": $http_x_time, "graph": "$host", "client": "$http_x_client", '
    '"upstream": "$upstream_http_x_name", "version": "$upstream_http_x_version", "path": "$uri", '
    '"status": $status}';
  upstream apps { hash $http_x_number; $servers keepalive 16; }
  server {
    listen 127.0.0.1:$proxy;
    access_log access.log json;
    location / {
      proxy_pass http://apps; proxy_http_version 1.1;
      proxy_set_header Connection ""; proxy_set_header Host $host;
    }
  }

  map $server_port $name { $names }
  map $name $version { ~app-[567] 1.4; default 1.3; }
  split_clients "$http_x_number" $luck { 0.5% 0; 1% 1; 28.5% 2; 30% 3; * 4; }
  map "$http_x_broken $host $name $version $uri $luck" $fails {
    "~ 0$$" 1;
    "~ always-worse app-0 .* 1$$" 1;
    "~^1 one-backend app-2 " 1;
    "~^1 bad-version .* 1.4 .* [12]$$" 1;
    "~^1 one-path .* /pay " 1;
    "~^1 everything .* [123]$$" 1;
  }
  server {
    $listens
    access_log off;
    add_header X-Name $name always; add_header X-Version $version always;
    if ($fails) { return 500; }
    return 204;
  }
}
""")


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


class Shop:
    def __init__(self, folder):
        proxy, *backends = _free_ports(1 + _BACKENDS)
        config = _CONFIG.safe_substitute(
            proxy=proxy,
            servers=" ".join(f"server 127.0.0.1:{port} max_fails=0;" for port in backends),
            listens=" ".join(f"listen 127.0.0.1:{port};" for port in backends),
            names=" ".join(f"{port} app-{number};" for number, port in enumerate(backends)),
        )
        (folder / "nginx.conf").write_text(config)
        (folder / "access.log").touch()
        program = needs.program("nginx", "/usr/sbin/nginx")
        self._process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"])
        self._folder, self._log, self._unfinished = folder, (folder / "access.log").open("rb"), b""
        self._connection, self._number = HTTPConnection("127.0.0.1", proxy, timeout=30), 0

    def __enter__(self):
        eventually(lambda: (self._folder / "nginx.pid").exists() or self._process.poll() is not None)
        return self

    def __exit__(self, *_):
        self._connection.close()
        self._log.close()
        self._process.kill()
        self._process.wait()

    def call(self, graph, second, is_broken):
        number = self._number = self._number + 1
        headers = {"Host": graph, "X-Number": number, "X-Time": second, "X-Broken": int(is_broken)}
        self._connection.request(
            "GET", PATHS[number % 4], headers=headers | {"X-Client": f"web-{number % 499}"}
        )
        self._connection.getresponse().read()

    def new_lines(self):
        *lines, self._unfinished = (self._unfinished + self._log.read()).split(b"\n")
        return lines
