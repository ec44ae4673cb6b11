"""S3 and GCS on loopback, behind a front that records each request and can be told to fail some.

S3 is moto. GCS is `fake-gcs-server` if that is on the PATH. Otherwise it is `gcp-storage-emulator`, and the
front adds the two things that this lacks, as Google documents them: preconditions and gzip transcoding.
"""

import contextlib
import functools
import gzip
import http.client
import http.server
import io
import json
import logging
import re
import shutil
import socket
import subprocess
import threading
import urllib.parse
from typing import NamedTuple

import pytest
from werkzeug import Request, Response
from werkzeug.serving import make_server

from cjkseg_beam import storage
from cjkseg_beam.storage import drivers, prefixes
from tests.batch.faults import wait_until
from tests.support.models import sample_model

_S3_CODES = {401: "InvalidAccessKeyId", 403: "AccessDenied", 404: "NoSuchKey", 503: "SlowDown"}


class Call(NamedTuple):
    action: str  # "list", "stat", "read", "write", "delete", "abort" or "copy"
    key: str  # Below the bucket. For a listing, the prefix.


class Store:
    def __init__(self):
        self.calls, self.bytes_read = [], 0
        self.fail = lambda call: None  # Returns an HTTP status, or on S3 (status, code). It may also wait.
        self._writing = threading.Lock()

    def __call__(self, environ, respond):
        request = Request(environ)
        request.get_data()
        self.calls.append(call := self.classify(request))
        if status := self.fail(call):
            return self.error(status)(environ, respond)
        # Neither backend checks a condition and writes in one step.
        with self._writing:
            response = self.forward(request, call)
        self.bytes_read += len(response.get_data()) * (call.action == "read")
        return response(environ, respond)

    def writes(self):
        return [call.key for call in self.calls if call.action == "write" and "lease" not in call.key]

    def keys(self, prefix):
        found = storage.open_fs(self.url)[0].find(f"bucket/{prefix}")
        return [key.removeprefix(f"bucket/{prefix}/") for key in found]


class S3(Store):
    url = "s3://bucket"

    def __init__(self, moto):
        super().__init__()
        self._moto = moto

    def classify(self, request):
        key = request.path.removeprefix("/bucket").lstrip("/")
        if "x-amz-copy-source" in request.headers:
            return Call("copy", key)
        if request.method == "DELETE":
            return Call("abort" if "uploadId" in request.args else "delete", key)
        if request.method == "GET":
            return Call("read", key) if key else Call("list", request.args.get("prefix", ""))
        return Call("stat" if request.method == "HEAD" else "write", key)

    def error(self, status):
        status, code = (
            status if isinstance(status, tuple) else (status, _S3_CODES.get(status, "InternalError"))
        )
        return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status)

    def forward(self, request, call):
        return Response.from_app(self._moto, request.environ | {"wsgi.input": io.BytesIO(request.data)}, True)


class Gcs(Store):
    url = "gs://bucket"

    def __init__(self, port, is_complete):
        super().__init__()
        self._port, self._is_complete = port, is_complete
        self.tokens = set()

    def classify(self, request):
        self.tokens.add(request.headers.get("Authorization"))
        key = request.path.partition("/o/")[2]
        if request.path.startswith("/upload"):
            named = re.search(rb'\{"name": ("(?:[^"\\]|\\.)*")', request.data[:2000])
            key = request.args.get("name") or (json.loads(named[1]) if named else "")
            return Call("abort" if request.method == "DELETE" else "write", key)
        if request.method == "GET" and not key:
            return Call("list", request.args.get("prefix", ""))
        by_method = {"GET": "read" if request.path.startswith("/download") else "stat", "DELETE": "delete"}
        return Call(by_method.get(request.method, "copy"), key)

    def error(self, status):
        return Response(
            json.dumps({"error": {"code": status, "message": http.client.responses[status]}}), status
        )

    def ask(self, method, target, data=None, headers=None):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port)) as backend:
            backend.request(method, target, data, headers or {})
            answer = backend.getresponse()
            kept = [
                each for each in answer.getheaders() if each[0] not in ("Transfer-Encoding", "Connection")
            ]
            return Response(answer.read(), answer.status, kept)

    def _metadata(self, key):
        answer = self.ask("GET", f"/storage/v1/b/bucket/o/{urllib.parse.quote(key, safe='')}")
        return json.loads(answer.data) if answer.status_code == 200 else {}

    def forward(self, request, call):
        target, headers = request.environ["RAW_URI"], dict(request.headers)
        if self._is_complete:
            return self.ask(request.method, target, request.data, headers)
        wanted = request.args.get("ifGenerationMatch")
        if wanted and self._metadata(call.key).get("generation", "0") != wanted:
            return self.error(412)
        if call.action == "read" and self._metadata(call.key).get("contentEncoding") == "gzip":
            if "gzip" not in headers.get("Accept-Encoding", ""):
                return Response(gzip.decompress(self.ask("GET", target).data))  # The range is ignored.
            answer = self.ask("GET", target, headers=headers)
            answer.headers["Content-Encoding"] = "gzip"
            return answer
        method = "PUT" if "upload_id" in request.args and request.method == "POST" else request.method
        return self.ask(method, target, request.data, headers)


@contextlib.contextmanager
def serving_on_thread(server):
    threading.Thread(target=functools.partial(server.serve_forever, 0.02), daemon=True).start()
    try:
        yield server.server_address[1]
    finally:
        server.shutdown()
        server.server_close()


def _is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def _gcs_backend(front):
    if not (program := shutil.which("fake-gcs-server")):
        from gcp_storage_emulator.server import RequestHandler, Storage

        handler = functools.partial(RequestHandler, Storage(use_memory_fs=True))
        with serving_on_thread(http.server.HTTPServer(("127.0.0.1", 0), handler)) as port:
            yield Gcs(port, is_complete=False)
        return
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = (
        f"-host 127.0.0.1 -port {port} -scheme http -backend memory -log-level error -external-url {front}"
    )
    with subprocess.Popen([program, *flags.split()]) as process:
        try:
            wait_until(lambda: _is_listening(port))
            yield Gcs(port, is_complete=True)
        finally:
            process.kill()


def use_endpoint(monkeypatch, endpoint):
    """Send both drivers to this address, and let them give up at the first failure."""
    import gcsfs.retry
    import s3fs

    for name in ("AWS_ENDPOINT_URL", "STORAGE_EMULATOR_HOST"):
        monkeypatch.setenv(name, endpoint)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setattr(gcsfs.retry, "is_retriable", lambda error: False)
    prefixes.s3_class().clear_instance_cache()
    prefixes.gcs_class().clear_instance_cache()
    drivers._check_answers.cache_clear()


@contextlib.contextmanager
def serving(name, monkeypatch):
    """Run the store "s3" or "gcs", with a bucket that holds a model."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, lambda *request: store(*request), threaded=True)
    with contextlib.ExitStack() as running:
        use_endpoint(
            monkeypatch, endpoint := f"http://127.0.0.1:{running.enter_context(serving_on_thread(server))}"
        )
        if name == "s3":
            from moto.backends import get_backend
            from moto.server import create_backend_app

            store = S3(_moto_app(create_backend_app))
            backend = get_backend("s3")["123456789012"]["aws"]
            backend.create_bucket("bucket", "us-east-1")
            running.callback(backend.reset)
        else:
            store = running.enter_context(_gcs_backend(endpoint))
            store.ask("POST", "/storage/v1/b", '{"name": "bucket"}', {"Content-Type": "application/json"})
        storage.write_bytes(f"{store.url}/model.cjkseg", sample_model("max-match").data)
        yield store
    copies = [call.key for call in store.calls if call.action == "copy"]
    backups = sum(".backup" in call.key for call in store.calls)
    assert len(copies) <= backups, "an object store has no rename, so only backups are worth a copy"


@functools.cache
def _moto_app(create):
    return create("s3")


@pytest.fixture(params=["s3", "gcs"])
def store(request, monkeypatch):
    with serving(request.param, monkeypatch) as running:
        yield running


@pytest.fixture
def s3(monkeypatch):
    with serving("s3", monkeypatch) as running:
        yield running


@pytest.fixture
def gcs(monkeypatch):
    with serving("gcs", monkeypatch) as running:
        yield running
