import errno
import os

import pytest

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.storage import writing


@pytest.fixture(params=["local", "memory"])
def root(request, tmp_path):
    root = str(tmp_path) if request.param == "local" else f"memory://{tmp_path}"
    for name in ("b.txt", "a[1].txt", "_day=1/c.txt", "_SUCCESS", ".hidden", "_tmp/d.txt", "语 料/e.gz"):
        storage.write_bytes(f"{root}/in/{name}", name.encode())
    return root


@pytest.mark.parametrize(
    ("path", "found"),
    [
        ("in", ["_day=1/c.txt", "a[1].txt", "b.txt", "语 料/e.gz"]),
        ("in/", ["_day=1/c.txt", "a[1].txt", "b.txt", "语 料/e.gz"]),
        ("in/*.txt", ["a[1].txt", "b.txt"]),
        ("in/**/*.gz", ["语 料/e.gz"]),
        ("in/_d*", ["_day=1/c.txt"]),
        ("in/a[1].txt", ["a[1].txt"]),
        ("in/_SUCCESS", ["_SUCCESS"]),
    ],
)
def test_a_path_is_a_file_folder_or_glob(root, path, found):
    files = storage.expand([f"{root}/{path}"] * 2)
    assert [file.relative for file in files] == found
    assert [storage.read_bytes(file.url).decode() for file in files] == found
    assert [storage.expand(file.url)[0].stamp for file in files] == [file.stamp for file in files]


@pytest.mark.parametrize("path", ["missing", "in/*.csv"])
def test_a_path_that_matches_nothing_is_refused(root, path):
    with pytest.raises(InputError, match="no file matches"):
        storage.expand([f"{root}/in", f"{root}/{path}"])


def test_linked_folders_are_followed_but_not_in_circles(tmp_path):
    storage.write_bytes(tmp_path / "elsewhere/a.txt", b"")
    (tmp_path / "in").mkdir()
    (tmp_path / "in/link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    assert [file.relative for file in storage.expand(tmp_path / "in")] == ["link/a.txt"]


def test_wrong_paths_get_one_line(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "file").touch()
    for call, message in [
        (lambda: storage.expand(tmp_path / "pipe"), "is a pipe"),
        (lambda: storage.expand(""), "a path is empty"),
        (lambda: storage.expand("nosuch://x"), "check the URL"),
        (lambda: storage.read_bytes(tmp_path), "is a folder"),
        (lambda: storage.write_bytes(tmp_path / "file/below", b""), "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_failed_write_keeps_the_old_file(tmp_path):
    storage.write_bytes(tmp_path / "file", b"old")
    with pytest.raises(TypeError):
        storage.write_bytes(tmp_path / "file", "not bytes")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_large_file_is_published_only_if_every_flush_to_the_disk_succeeds(tmp_path, monkeypatch):
    def write():
        with writing.publishing(str(tmp_path / "a"), str(tmp_path / "a.tmp")) as stream:
            for byte in b"123":
                stream.write(bytes([byte]) * 3_000_000)

    failures = [OSError(errno.EIO, "Input/output error")]

    def fail_once(descriptor):
        if failures:
            raise failures.pop()

    with monkeypatch.context() as patched, pytest.raises(OSError, match="Input/output"):
        patched.setattr(os, "fsync", fail_once)
        write()
    assert not list(tmp_path.iterdir())
    write()
    assert (tmp_path / "a").read_bytes() == b"1" * 3_000_000 + b"2" * 3_000_000 + b"3" * 3_000_000
