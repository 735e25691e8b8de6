"""A stand-in for Schema Registry on loopback: the few routes that serializers and readers use."""

import base64
import io
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import fastavro


class Registry:
    """Use it in a `with` block. `user_info`, as in "name:password", turns basic authentication on."""

    def __init__(self, user_info=None):
        self.requests, self.queries = 0, []
        self._authorization = user_info and "Basic " + base64.b64encode(user_info.encode()).decode()
        self._schemas = []
        self._subjects = {}
        self._fault = None
        self._awake = threading.Event()
        self._awake.set()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.up()
        self._server.shutdown()
        self._server.server_close()

    def register(self, schema, subject="edges-value", **more):
        """Store a schema, given as JSON text or as its value, and return its id."""
        entry = {"schema": schema if isinstance(schema, str) else json.dumps(schema), **more}
        if entry not in self._schemas:
            self._schemas.append(entry)
        schema_id = self._schemas.index(entry) + 1
        if schema_id not in self._subjects.setdefault(subject, []):
            self._subjects[subject].append(schema_id)
        return schema_id

    def encode(self, schema, datum):
        """Register a schema, and return a record's value that holds `datum`."""
        body = io.BytesIO()
        fastavro.schemaless_writer(body, schema, datum)
        return header(self.register(schema)) + body.getvalue()

    def down(self, status=None):
        """Answer every request with this HTTP status or, with none, drop its connection."""
        self._fault = status or "drop"

    def freeze(self):
        """Leave requests waiting until `up`."""
        self._awake.clear()

    def up(self):
        self._fault = None
        self._awake.set()

    def answer(self, path, authorization, body):
        """The status and JSON of the reply, or None to drop the connection."""
        self.requests += 1
        self._awake.wait()
        if self._fault == "drop":
            return None
        if self._fault:
            return _error(self._fault, self._fault)
        if self._authorization and authorization != self._authorization:
            return _error(401, 401)
        if match := re.fullmatch(r"/schemas/guids/([-\w]+)", path):  # Here a GUID is the id, in 16 bytes.
            path = f"/schemas/ids/{int(match[1].replace('-', ''), 16)}"
        if match := re.fullmatch(r"/schemas/ids/(\d+)", path):
            known = 0 < int(match[1]) <= len(self._schemas)
            return (200, self._schemas[int(match[1]) - 1]) if known else _error(404, 40403)
        if match := re.fullmatch(r"/subjects/([^/]+)/versions/(\d+)", path):
            return self._version(unquote(match[1]), int(match[2]))
        if body and (match := re.fullmatch(r"/subjects/([^/]+)/versions", path)):
            return 200, {"id": self.register(subject=unquote(match[1]), **json.loads(body))}
        return _error(404, 404)

    def _version(self, subject, version):
        ids = self._subjects.get(subject, [])
        if not 0 < version <= len(ids):
            return _error(404, 40402 if ids else 40401)
        schema_id = ids[version - 1]
        return 200, {"subject": subject, "version": version, "id": schema_id, **self._schemas[schema_id - 1]}


def header(schema_id):
    """What precedes the Avro data in a record's value."""
    return b"\0" + schema_id.to_bytes(4)


def _error(status, code):
    return status, {"error_code": code, "message": "the stand-in says no"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.registry.queries.append(urlsplit(self.path).query)
        reply = self.server.registry.answer(urlsplit(self.path).path, self.headers["Authorization"], body)
        if reply:
            text = json.dumps(reply[1]).encode()
            self.send_response(reply[0])
            self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

    do_POST = do_GET

    def log_message(self, *_):
        pass
