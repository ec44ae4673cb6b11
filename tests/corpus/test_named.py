import hashlib
import http.server
import io
import logging
import os
import tarfile
import threading
from dataclasses import replace

import pytest

from cjkseg_beam.corpus import named
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.storage import downloads

TREEBANK = "".join(
    f"{number}\t{word}\t_\tX\t_\t_\t0\tdep\t_\tSpaceAfter=No\n" for number, word in enumerate(["猫", "だ"], 1)
).encode()
CLOSED_PORT = "http://127.0.0.1:9"


def words(name):
    return [sentence for batch in read_corpus(name) for sentence in batch["words"].to_pylist()]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def server():
    """Answers each request with `server.reply(path)`: a status, a body and the length to announce."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.paths.append(self.path)
            status, body, length = served.reply(self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.paths, served.url = [], f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


@pytest.fixture
def treebank(cache, server, monkeypatch):
    entry = replace(named.CORPORA["ud-ja-gsd"], blob_ids={"dev": downloads.git_blob_id(TREEBANK)})
    monkeypatch.setitem(named.CORPORA, "ud-ja-gsd", entry)
    monkeypatch.setattr(named, "_UD_URL", server.url)
    server.reply = lambda path: (200, TREEBANK, len(TREEBANK))
    return entry


def test_blob_ids_are_gits():
    assert downloads.git_blob_id(b"hello\n") == "ce013625030ba8dba906f756967f9e9ca394464a"


def test_a_treebank_is_fetched_once_with_its_terms(treebank, server, caplog):
    downloads.state_terms.cache_clear()
    with caplog.at_level(logging.INFO, "cjkseg_beam"):
        assert words("ud-ja-gsd:dev") == words("ud-ja-gsd:dev") == [["猫", "だ"]]
    assert server.paths == [f"/UD_Japanese-GSD/{treebank.commit}/ja_gsd-ud-dev.conllu"]
    assert caplog.text.count("CC BY-SA 4.0") == 1


def test_a_damaged_cache_is_fetched_again(treebank, server, cache):
    words("ud-ja-gsd:dev")
    (cache / "ud-ja-gsd/ja_gsd-ud-dev.conllu").write_bytes(TREEBANK[:40])
    assert words("ud-ja-gsd:dev") == [["猫", "だ"]]
    assert len(server.paths) == 2


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ((200, TREEBANK[:40], len(TREEBANK)), "cut off or corrupt"),
        ((200, TREEBANK.replace(b"X", b"Y"), len(TREEBANK)), "cut off or corrupt"),
        ((200, b"<html>Sign in</html>", 20), "cut off or corrupt"),
        ((503, b"", 0), "503"),
    ],
)
def test_a_bad_reply_never_enters_the_cache(treebank, server, cache, reply, reason):
    server.reply = lambda path: reply
    with pytest.raises(InputError, match=reason):
        words("ud-ja-gsd:dev")
    assert [path for path in cache.rglob("*") if path.is_file()] == []


def test_without_a_network_the_samples_are_named(treebank, monkeypatch):
    monkeypatch.setattr(named, "_UD_URL", CLOSED_PORT)
    with pytest.raises(
        InputError, match=r"could not download .*network.*sample-zh:train and sample-ja:train"
    ):
        words("ud-ja-gsd:dev")


# pip runs a source archive's build backend to learn its name; this one needs nothing installed.
BACKEND = b"""
import os
def prepare_metadata_for_build_wheel(folder, config_settings=None):
    os.mkdir(f"{folder}/tiny-1.dist-info")
    with open(f"{folder}/tiny-1.dist-info/METADATA", "w") as file:
        file.write("Metadata-Version: 2.1\\nName: tiny\\nVersion: 1\\n")
    return "tiny-1.dist-info"
"""
PROJECT = b'[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'


@pytest.mark.parametrize("fault", [None, "has the wrong checksum", "no network"])
def test_a_corpus_in_a_source_archive_comes_through_pip(cache, server, monkeypatch, fault):
    corpus = "".join(f"第/m {number}/m\n" for number in range(20)).encode()
    with tarfile.open(fileobj=(sink := io.BytesIO()), mode="w:gz") as files:
        for name, data in {"backend.py": BACKEND, "pyproject.toml": PROJECT, "corpus.txt": corpus}.items():
            (member := tarfile.TarInfo(f"tiny-1/{name}")).size = len(data)
            files.addfile(member, io.BytesIO(data))
    archive = sink.getvalue()
    digests = [hashlib.sha256(data).hexdigest() for data in (archive, corpus)]
    entry = named.InSourceArchive("tiny==1", digests[0], "tiny-1/corpus.txt", digests[1], "terms")
    monkeypatch.setitem(named.CORPORA, "tiny", entry)

    pages = {
        "/tiny/": b'<a href="/tiny-1.tar.gz">tiny</a>',
        "/tiny-1.tar.gz": archive[: -9 if fault else None],
    }
    server.reply = lambda path: (200, pages[path], len(pages[path]))
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    monkeypatch.setenv("PIP_INDEX_URL", CLOSED_PORT if fault == "no network" else server.url)

    if fault:
        with pytest.raises(InputError, match=f"{fault}.*sample-zh:train"):
            words("tiny:test")
    else:
        assert words("tiny:test") == [["第", "9"], ["第", "19"]]


@pytest.mark.parametrize("name", ["sample-zh", "sample-ja"])
def test_splits_share_out_the_lines(name):
    parts = [words(f"{name}:{split}") for split in ("train", "dev", "test")]
    whole = words(f"{name}:train+dev+test")
    assert sorted(whole) == sorted(sentence for part in parts for sentence in part)
    assert parts[1:] == [whole[8::10], whole[9::10]]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("pku-1998", "name a split"),
        ("pku-1998:val", "name a split"),
        ("pku98:train", "the names are sample-zh"),
    ],
)
def test_a_wrong_name_gets_the_right_ones(name, message):
    with pytest.raises(InputError, match=message):
        words(name)
