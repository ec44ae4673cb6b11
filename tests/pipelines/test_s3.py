"""Every path on s3://, against moto's server on loopback."""

import io
import json
import socket
import threading

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import s3fs
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

from cjkseg_beam.records import storage
from tests.output.helpers import TEXTS, words_of
from tests.pipelines.listeners import Listeners
from tests.support.models import SAMPLES, sample_model

pytestmark = pytest.mark.xdist_group("s3")


class Store:
    """moto, with a record of its writes, and keys that it can be told to deny."""

    def __init__(self):
        self.writes, self.copies, self.denied = [], [], None
        self._moto = DomainDispatcherApplication(create_backend_app)

    def __call__(self, request, respond):
        if "HTTP_X_AMZ_COPY_SOURCE" in request:
            self.copies.append(request["PATH_INFO"])
        if request["REQUEST_METHOD"] in ("PUT", "POST"):
            if self.denied and request["PATH_INFO"].endswith(self.denied):
                request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
                respond("403 Forbidden", [])
                return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]
            self.writes.append(request["PATH_INFO"])
        return self._moto(request, respond)


@pytest.fixture
def use_endpoint(monkeypatch):
    def use(port):
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        s3fs.S3FileSystem.clear_instance_cache()
        storage._check_answers.cache_clear()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield use
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def store(use_endpoint):
    store = Store()
    server = make_server("127.0.0.1", 0, store, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        assert Listeners().check()
        use_endpoint(server.port)
        fs = s3fs.S3FileSystem(use_listings_cache=False)
        fs.mkdir("bucket")
        storage.write_bytes("s3://bucket/model.cjkseg", sample_model("max-match").data)
        yield store
        fs.rm("bucket", recursive=True)
    finally:
        server.shutdown()
        server.server_close()
    assert not store.copies, "an object store has no rename, and a copy is no stand-in for one"


def put_table(key, texts=TEXTS):
    data = io.BytesIO()
    pq.write_table(pa.table({"text": pa.array(texts, pa.string())}), data, row_group_size=2)
    storage.write_bytes(f"s3://bucket/{key}", data.getvalue())


def output():
    """The words of each data file."""
    return {
        file.relative: pq.read_table(io.BytesIO(storage.read_bytes(file.url)))["words"].to_pylist()
        for file in storage.expand("s3://bucket/out")
    }


def keys(prefix):
    return [
        key.removeprefix(f"bucket/{prefix}/")
        for key in storage.open_fs("s3://bucket")[0].find(f"bucket/{prefix}")
    ]


SEGMENT = ["segment", "s3://bucket/in", "--model", "s3://bucket/model.cjkseg", "--output", "s3://bucket/out"]


def test_train_and_score(store, cjkseg):
    storage.write_bytes(
        "s3://bucket/corpus/a.txt", "今天 天气 很 好\n我们 去 公园 散步\n".encode("gb18030") * 3
    )
    storage.write_bytes("s3://bucket/lexicon.txt", "今天\n天气\n我们\n公园\n散步\n".encode())
    train = ["train", "s3://bucket/corpus", "--method=max-match", "--lexicon", "s3://bucket/lexicon.txt"]
    cjkseg(*train, "--model", "s3://bucket/models/new.cjkseg")
    cjkseg(*train, "--model", "local.cjkseg")
    assert keys("models") == ["new.cjkseg"]
    assert storage.read_bytes("s3://bucket/models/new.cjkseg") == storage.read_bytes("local.cjkseg")

    score = ["score", "s3://bucket/corpus/*.txt", "--json"]
    scored = cjkseg(*score, "--model", "s3://bucket/models/new.cjkseg", "--report", "s3://bucket/scores.html")
    assert json.loads(scored.out)["f1"] == 1
    assert b"<html" in storage.read_bytes("s3://bucket/scores.html")

    put_table("in/a.parquet", ["今天天气很好", "我们去公园散步"] * 3)
    cjkseg(*SEGMENT, "--model", "s3://bucket/models/new.cjkseg")
    scores = json.loads(cjkseg(*score, "--predicted", "s3://bucket/out").out)
    assert (scores["f1"], scores["oov_rate"], scores["gold_words"]) == (1, 0, 24)


def test_segment_rerun_and_overwrite(store, cjkseg):
    put_table("in/day=1/a[1] 新.parquet")
    put_table("in/day=2/b.parquet")
    storage.write_bytes("s3://bucket/dict.txt", "学校学习\n".encode())
    cjkseg(*SEGMENT, "--user-dict", "s3://bucket/dict.txt")
    words = words_of(TEXTS, user_words=["学校学习"])
    assert words != words_of(TEXTS)
    assert output() == {"day=1/a[1] 新.parquet": words, "day=2/b.parquet": words}
    assert [key for key in store.writes if "lease" not in key][-1] == "/bucket/out/_manifest.json"

    store.writes.clear()
    assert "Nothing to do" in cjkseg(*SEGMENT, "--user-dict", "s3://bucket/dict.txt").out
    assert all("lease" in key for key in store.writes)

    storage.open_fs("s3://bucket")[0].rm_file("bucket/in/day=2/b.parquet")
    assert "--overwrite" in cjkseg(*SEGMENT, status=2).err
    cjkseg(*SEGMENT, "--overwrite")
    assert output() == {"day=1/a[1] 新.parquet": words_of(TEXTS)}
    assert keys("out") == ["_manifest.json", "day=1/a[1] 新.parquet"]


def test_a_failed_upload_leaves_no_manifest_and_a_rerun_finishes(store, cjkseg):
    put_table("in/a.parquet")
    put_table("in/b.parquet")
    store.denied = "out/b.parquet"
    assert "s3://bucket/out/b.parquet" in cjkseg(*SEGMENT, "--direct_num_workers=1", status=1).err
    assert not {"_manifest.json", "b.parquet"} & set(keys("out"))

    store.denied = None
    cjkseg(*SEGMENT)
    assert output() == dict.fromkeys(["a.parquet", "b.parquet"], words_of(TEXTS))
    assert store.writes.count("/bucket/out/a.parquet") == store.writes.count("/bucket/out/b.parquet")


def test_nightly_segments_what_is_new_or_changed(store, cjkseg):
    storage.write_bytes("s3://bucket/gold.txt", "今天 我们 在 学校\n".encode())
    config = (
        'version = 1\ninput = "in"\noutput = "out"\nmodel = "model.cjkseg"\ngold = "gold.txt"\nmin_f1 = 0.5\n'
    )
    storage.write_bytes("s3://bucket/nightly.toml", config.encode())

    def night():
        summary = json.loads(cjkseg("nightly", "s3://bucket/nightly.toml", "--json").out)
        return summary["status"], summary["files"]

    put_table("in/a.parquet")
    put_table("in/b.parquet", ["今天"])
    assert night() == ("published", 2)
    assert night() == ("unchanged", 0)
    put_table("in/b.parquet", ["学校"])  # Of the same size, so that only its ETag tells.
    put_table("in/c.parquet")
    assert night() == ("published", 2)
    assert output() == {"a.parquet": words_of(TEXTS), "b.parquet": [["学校"]], "c.parquet": words_of(TEXTS)}
    assert sum(key.endswith(".json") for key in keys("out/_runs")) == 3


@pytest.mark.parametrize(
    "command",
    [
        [*SEGMENT, "--output", "s3://no-bucket/out"],
        [*SEGMENT, "--model", "s3://no-bucket/model.cjkseg"],
        ["segment", "s3://no-bucket/*.parquet", *SEGMENT[2:]],
        ["train", *SAMPLES, "--model", "s3://no-bucket/model.cjkseg"],
    ],
)
def test_a_missing_bucket_is_refused_before_the_job(store, cjkseg, command):
    put_table("in/a.parquet")
    assert "cjkseg: s3://no-bucket/" in cjkseg(*command, status=2).err


def test_a_store_that_does_not_answer_gets_one_line(use_endpoint, cjkseg, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        use_endpoint(closed.getsockname()[1])
        (line,) = cjkseg(*SEGMENT, status=1).err.splitlines()
    assert line.startswith("cjkseg: s3://bucket/") and "credentials" in line
