"""Every path on s3:// and gs://, against servers on loopback."""

import gzip
import io
import json
import os
import socket
import threading

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import storage
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.planning import make_plan
from cjkseg_beam.errors import DeniedError, NoMatchError, StoreError
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.storage import drivers
from cjkseg_beam.training.work import WorkFolder
from tests.batch.helpers import TEXTS, model, words_of
from tests.support import stores
from tests.support.models import SAMPLES

pytestmark = pytest.mark.xdist_group("stores")


def parquet_bytes(texts=TEXTS):
    data = io.BytesIO()
    pq.write_table(pa.table({"text": pa.array(texts, pa.string())}), data, row_group_size=2)
    return data.getvalue()


def put_table(store, key, texts=TEXTS):
    storage.write_bytes(f"{store.url}/{key}", parquet_bytes(texts))


def output(store):
    """The words of each data file."""
    return {
        file.relative: pq.read_table(io.BytesIO(storage.read_bytes(file.url)))["words"].to_pylist()
        for file in storage.expand(f"{store.url}/out")
    }


def segment(store, inputs="in"):
    return [
        "segment",
        f"{store.url}/{inputs}",
        f"--model={store.url}/model.cjkseg",
        f"--output={store.url}/out",
    ]


def nightly(cjkseg, store, config="", status=0):
    text = f'input = "in"\noutput = "out"\nmodel = "model.cjkseg"\n{config}'
    storage.write_bytes(f"{store.url}/nightly.toml", text.encode())
    outcome = cjkseg("nightly", f"{store.url}/nightly.toml", "--json", status=status)
    return outcome.err if status else tuple(map(json.loads(outcome.out).get, ["status", "files"]))


def test_a_work_folder_in_a_store(store):
    folder = WorkFolder(f"{store.url}/work")
    assert folder.files() == [] and folder.keep("key", str, "first").load() == "first"
    assert folder.keep("key", str, "second").load() == "first" and len(folder.files()) == 1
    folder.clear()
    assert folder.files() == [] and folder.find("key") is None


@pytest.mark.slow
def test_train_and_score(store, cjkseg):
    url = store.url
    storage.write_bytes(f"{url}/corpus/a.txt", "今天 天气 很 好\n我们 去 公园 散步\n".encode("gb18030") * 3)
    storage.write_bytes(f"{url}/lexicon.txt", "今天\n天气\n我们\n公园\n散步\n".encode())
    train = ["train", f"{url}/corpus", "--method=max-match", "--lexicon", f"{url}/lexicon.txt"]
    cjkseg(*train, "--model", f"{url}/models/new.cjkseg")
    cjkseg(*train, "--model", "local.cjkseg")
    assert store.keys("models") == ["new.cjkseg"]
    assert storage.read_bytes(f"{url}/models/new.cjkseg") == storage.read_bytes("local.cjkseg")

    score = ["score", f"{url}/corpus/*.txt", "--json"]
    scored = cjkseg(*score, "--model", f"{url}/models/new.cjkseg", "--report", f"{url}/scores.html")
    assert json.loads(scored.out)["f1"] == 1
    assert b"<html" in storage.read_bytes(f"{url}/scores.html")

    put_table(store, "in/a.parquet", ["今天天气很好", "我们去公园散步"] * 3)
    cjkseg(*segment(store), "--model", f"{url}/models/new.cjkseg")
    scores = json.loads(cjkseg(*score, "--predicted", f"{url}/out").out)
    assert (scores["f1"], scores["oov_rate"], scores["gold_words"]) == (1, 0, 24)


def test_segment_rerun_and_overwrite(store, cjkseg):
    put_table(store, "in/day=1/a[1] 新.parquet")
    put_table(store, "in/day=2/b.parquet")
    storage.write_bytes(f"{store.url}/dict.txt", "学校学习\n".encode())
    command = [*segment(store), "--user-dict", f"{store.url}/dict.txt"]
    cjkseg(*command)
    words = words_of(TEXTS, user_words=["学校学习"])
    assert words != words_of(TEXTS)
    assert output(store) == {"day=1/a[1] 新.parquet": words, "day=2/b.parquet": words}
    assert store.writes()[-1] == "out/_manifest.json"
    assert "abort" not in {call.action for call in store.calls}, "that takes a permission of its own"

    store.calls.clear()
    assert "Nothing to do" in cjkseg(*command).out
    assert store.writes() == []

    storage.delete(f"{store.url}/in/day=2/b.parquet")
    assert "--overwrite" in cjkseg(*segment(store), status=2).err
    cjkseg(*segment(store, "in/*/a*"), "--overwrite")
    assert output(store) == {"day=1/a[1] 新.parquet": words_of(TEXTS)}
    assert store.keys("out") == ["_manifest.json", "day=1/a[1] 新.parquet"]


def test_a_large_file_goes_up_in_blocks_and_appears_only_when_whole(store):
    folder, data = Folder(f"{store.url}/out"), os.urandom(1 << 20) * 17
    with folder.publish("large") as stream:
        stream.write(data[: 16 << 20])
        assert store.writes()[-1:] != ["model.cjkseg"] and folder.size("large") is None
        stream.write(data[16 << 20 :])
    assert folder.read("large") == data
    assert sum(call == ("read", "out/large") for call in store.calls) < 10


def test_a_failed_upload_leaves_no_manifest_and_a_rerun_finishes(store, cjkseg):
    put_table(store, "in/a.parquet")
    put_table(store, "in/b.parquet")
    store.fail = lambda call: 500 * (call == ("write", "out/b.parquet"))
    assert f"{store.url}/out/b.parquet" in cjkseg(*segment(store), "--direct_num_workers=1", status=1).err
    assert not {"_manifest.json", "b.parquet"} & set(store.keys("out"))

    store.fail = lambda call: None
    cjkseg(*segment(store))
    assert output(store) == dict.fromkeys(["a.parquet", "b.parquet"], words_of(TEXTS))
    assert store.writes().count("out/a.parquet") == 1


@pytest.mark.parametrize(
    ("status", "exit_status", "message"),
    [
        (401, 2, "credentials"),
        (403, 2, "permission denied"),
        (404, 2, "no such file"),
        (503, 1, "throttling"),
    ],
)
def test_a_file_that_cannot_be_read_is_not_called_corrupt(store, cjkseg, status, exit_status, message):
    name = "in/a.parquet" if status in (401, 403) else "in/a.jsonl"
    data = parquet_bytes() if name.endswith("parquet") else '{"text": "今天"}\n'.encode()
    storage.write_bytes(f"{store.url}/{name}", data)
    # First while the job is planned, and then only once the workers have begun.
    for is_due in (lambda: True, lambda: any(key.endswith(".begun") for key in store.writes())):
        store.fail = lambda call, is_due=is_due: status * (call == ("read", name) and is_due())
        line = cjkseg(*segment(store), status=exit_status).err.splitlines()[-1]
        assert line.startswith(f"cjkseg: {store.url}/{name}: ") and message in line
    assert not [key for key in store.keys("out") if key.startswith(("_manifest", "_set_aside"))]


def test_refused_credentials_get_one_line(store, cjkseg):
    store.fail = lambda call: 401
    (line,) = cjkseg(*segment(store), status=2).err.splitlines()
    assert "credentials" in line


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((400, "ExpiredToken"), "token has expired"),
        ((403, "InvalidAccessKeyId"), "does not know the access key id"),
        ((403, "SignatureDoesNotMatch"), "secret access key is wrong"),
    ],
)
def test_s3_credentials_are_named_as_the_cause_though_head_replies_have_no_body(s3, reply, message):
    s3.fail = lambda call: reply
    for _ in ("in the middle of a job", "at its start"):
        for action in (storage.look_up, storage.read_bytes, storage.expand, storage.delete):
            with pytest.raises(DeniedError, match=message):
                action(f"{s3.url}/model.cjkseg")
        drivers._check_answers.cache_clear()


@pytest.mark.parametrize("hides_missing_keys", [False, True])
def test_credentials_that_are_limited_to_prefixes(store, cjkseg, hides_missing_keys):
    put_table(store, "in/day=1/a.parquet")
    put_table(store, "other/a.parquet")
    forward = store.forward

    def hiding(request, call):
        answer = forward(request, call)
        return store.error(403) if answer.status_code == 404 and call.action in ("stat", "read") else answer

    store.forward = hiding if hides_missing_keys else forward
    store.fail = lambda call: 403 * (not call.key.startswith(("in/", "out/", "model.cjkseg")))
    cjkseg(*segment(store))
    assert output(store) == {"day=1/a.parquet": words_of(TEXTS)}
    assert "Nothing to do" in cjkseg(*segment(store, "in/")).out
    assert len(storage.expand(f"{store.url}/in/*/*.parquet")) == 1
    with pytest.raises(NoMatchError):
        storage.expand(f"{store.url}/in/day=2")
    for path in ("other", "other/a.parquet"):
        with pytest.raises(DeniedError):
            storage.expand(f"{store.url}/{path}")


def test_a_file_that_is_listed_but_denied_is_not_called_missing(store):
    store.fail = lambda call: 403 * (call.action in ("stat", "read"))
    with pytest.raises(DeniedError):
        storage.read_bytes(f"{store.url}/model.cjkseg")
    with pytest.raises(DeniedError):
        Folder(store.url).read("model.cjkseg")


@pytest.mark.parametrize("path", ["in", "in/*/*.parquet", "in/**/*.parquet"])
def test_a_listing_that_fails_is_an_error(store, path):
    put_table(store, "in/day=1/a.parquet")
    put_table(store, "in/day=2/b.parquet")
    assert [file.relative for file in storage.expand(f"{store.url}/{path}")] == [
        "day=1/a.parquet",
        "day=2/b.parquet",
    ]
    for status, error in ((403, DeniedError), (503, StoreError)):
        store.fail = lambda call, status=status: (
            status * (call.action == "list" and call.key.startswith("in/"))
        )
        with pytest.raises(error):
            storage.expand(f"{store.url}/{path}")


def test_nightly_segments_what_is_new_or_changed(store, cjkseg):
    storage.write_bytes(f"{store.url}/gold.txt", "今天 我们 在 学校\n".encode())
    put_table(store, "in/a.parquet")
    put_table(store, "in/b.parquet", ["今天"])
    assert nightly(cjkseg, store, 'gold = "gold.txt"\nmin_f1 = 0.5') == ("published", 2)
    assert nightly(cjkseg, store) == ("unchanged", 0)
    put_table(store, "in/b.parquet", ["学校"])  # Of the same size, so that only its stamp tells.
    put_table(store, "in/c.parquet")
    assert nightly(cjkseg, store) == ("published", 2)
    assert output(store) == {
        "a.parquet": words_of(TEXTS),
        "b.parquet": [["学校"]],
        "c.parquet": words_of(TEXTS),
    }
    assert sum(key.endswith(".json") for key in store.keys("out/_runs")) == 3


def test_nightly_converts_its_files_to_a_wider_schema(store, cjkseg):
    storage.write_bytes(f"{store.url}/in/a.jsonl", '{"text": "今天", "x": 1}'.encode())
    nightly(cjkseg, store)
    storage.write_bytes(f"{store.url}/in/b.jsonl", '{"text": "学校", "x": 2.6}'.encode())
    assert nightly(cjkseg, store, 'when_columns_change = "convert"') == ("published", 1)
    table = pq.read_table(io.BytesIO(storage.read_bytes(f"{store.url}/out/a.parquet")))
    assert repr(table.to_pylist()) == repr([{"text": "今天", "x": 1.0, "words": ["今天"]}])


def test_on_gcs_a_new_etag_is_no_change_and_old_manifests_etags_still_count(gcs, cjkseg, monkeypatch):
    etag, forward = ["first"], gcs.forward

    def with_etag(request, call):
        answer = forward(request, call)
        if call.action in ("list", "stat") and answer.status_code == 200:
            found = json.loads(answer.data)
            for item in found.get("items", [found]):
                item["etag"] = etag[0]
            answer.data = json.dumps(found)
        return answer

    monkeypatch.setattr(gcs, "forward", with_etag)
    put_table(gcs, "in/a.parquet")
    nightly(cjkseg, gcs)
    etag[0] = "second"  # As when a lifecycle rule moves the object to another storage class.
    assert nightly(cjkseg, gcs) == ("unchanged", 0)

    manifest = json.loads(storage.read_bytes("gs://bucket/out/_manifest.json")) | {"version": 1}
    manifest["files"][0]["input"]["stamp"] = "second"
    storage.write_bytes("gs://bucket/out/_manifest.json", json.dumps(manifest).encode())
    assert nightly(cjkseg, gcs) == ("unchanged", 0)


def test_gcs_objects_stored_with_content_encoding_gzip_are_read_whole(gcs, cjkseg):
    texts = [f"今天我们{os.urandom(40).hex()}" for _ in range(5000)]
    lines = "".join(json.dumps({"text": text}) + "\n" for text in texts).encode()
    objects = {
        "in/a.jsonl": lines,
        "in/b.parquet": parquet_bytes(),
        "model.cjkseg": storage.read_bytes(model()),
    }
    for key, data in objects.items():
        encoded = {"fixed_key_metadata": {"content_encoding": "gzip"}}
        storage.open_fs(gcs.url)[0].pipe_file(f"bucket/{key}", gzip.compress(data), **encoded)
    assert storage.open_fs(gcs.url)[0].info("bucket/in/a.jsonl")["contentEncoding"] == "gzip"
    cjkseg(*segment(gcs))
    assert output(gcs) == {"a.parquet": words_of(texts), "b.parquet": words_of(TEXTS)}


def test_an_answer_that_is_cut_short_is_not_the_end_of_the_file(gcs, monkeypatch):
    forward = gcs.forward

    def cut(request, call):
        answer = forward(request, call)
        answer.data = answer.data[:10] if call.action == "read" else answer.data
        return answer

    monkeypatch.setattr(gcs, "forward", cut)
    with pytest.raises(StoreError, match="sent 10 bytes"):
        storage.read_bytes("gs://bucket/model.cjkseg")


def test_planning_reads_the_start_of_each_file_once_and_many_files_at_a_time(store):
    lines = "".join(json.dumps({"text": f"今天{number}"}) + "\n" for number in range(40_000)).encode()
    for number in range(4):
        storage.write_bytes(f"{store.url}/in/{number}.jsonl", lines)
    together = threading.Barrier(4, timeout=30)
    store.calls.clear()
    store.fail = lambda call: call.action == "read" and call.key.startswith("in/") and together.wait() * 0
    plan = make_plan(Job([f"{store.url}/in"], f"{store.url}/out", {"*": SegmenterSpec.resolve(model())}))
    assert len(plan.pending()) == 4
    assert sorted(call.key for call in store.calls if ".jsonl" in call.key) == [
        f"in/{n}.jsonl" for n in range(4)
    ]
    assert store.bytes_read <= 4 * 129 * 1024 < len(lines)


def test_impersonation_covers_our_own_requests(gcs, cjkseg, monkeypatch):
    import google.auth
    from google.auth import impersonated_credentials
    from google.auth.credentials import AnonymousCredentials

    def issue_token(self, request):  # In place of Google's IAM service.
        self.token, self.expiry = f"{self.service_account_email} via {self._delegates}", None

    put_table(gcs, "in/a.parquet")
    nightly(cjkseg, gcs)
    monkeypatch.setenv(drivers.IMPERSONATE, "")
    monkeypatch.setattr(google.auth, "default", lambda *_: (AnonymousCredentials(), None))
    monkeypatch.setattr(impersonated_credentials.Credentials, "refresh", issue_token)
    for command in ([*segment(gcs), "--overwrite"], ["nightly", "gs://bucket/nightly.toml"]):
        drivers.impersonate(None)
        gcs.tokens.clear()
        cjkseg(*command, "--impersonate_service_account=first@example.org,job@example.org")
        assert gcs.tokens == {"Bearer job@example.org via ['first@example.org']"}


@pytest.mark.parametrize("flag", ["--output", "--model", "input", "train"])
def test_a_missing_bucket_is_refused_before_the_job(store, cjkseg, flag):
    put_table(store, "in/a.parquet")
    missing = store.url.replace("bucket", "no-bucket")
    command = {
        "input": ["segment", f"{missing}/*.parquet", *segment(store)[2:]],
        "train": ["train", *SAMPLES, "--model", f"{missing}/model.cjkseg"],
    }.get(flag, [*segment(store), flag, f"{missing}/name"])
    assert f"cjkseg: {missing}" in cjkseg(*command, status=2).err


@pytest.mark.parametrize("server", [stores.S3, stores.Gcs])
def test_a_store_that_does_not_answer_gets_one_line(cjkseg, monkeypatch, server):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        stores.use_endpoint(monkeypatch, f"http://127.0.0.1:{closed.getsockname()[1]}")
        (line,) = cjkseg(*segment(server), status=1).err.splitlines()
    assert line.startswith(f"cjkseg: {server.url}/") and "credentials" in line
