"""Turns a path into a URL, and a URL into the fsspec file system that holds it.

A local path is its own URL: the absolute path, with no `file://`.
"""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from cjkseg_beam.errors import InputError
from cjkseg_beam.storage.failures import explained, http_status
from cjkseg_beam.storage.prefixes import gcs_class, s3_class

T = TypeVar("T")
R = TypeVar("R")
PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]

# A service account, or a comma-separated delegation chain, to act as on gs://. Child processes inherit it.
IMPERSONATE = "CJKSEG_IMPERSONATE_SERVICE_ACCOUNT"

_FIRST_IMPERSONATED = os.environ.get(IMPERSONATE, "")
_STORES = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}
_CONCURRENT_REQUESTS = 32
_GOOGLE_SCOPES = ["https://www.googleapis.com/auth/cloud-platform"]


def as_list(paths: Paths) -> list[str]:
    """Return one path or several as a list of strings."""
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def is_local(path: PathLike) -> bool:
    path = os.fspath(path)
    return "://" not in path or path.startswith("file://")


def absolute(path: PathLike) -> str:
    """Return the path's URL, which does not depend on the working directory."""
    path = os.fspath(path)
    if not path:
        raise InputError("a path is empty; give a file, folder, glob or URL")
    return os.path.abspath(os.path.expanduser(path.removeprefix("file://"))) if is_local(path) else path


def object_store(url: str) -> str | None:
    """Return "s3" or "gcs" for a URL in one of those stores. Each is also the name of an extra."""
    return _STORES.get(url.partition("://")[0])


def map_files(function: Callable[[T], R], items: Iterable[T], url: str) -> list[R]:
    """Map in order, many items at a time if they are remote like `url`. A failure cancels the rest."""
    if is_local(url):
        return list(map(function, items))
    pool = ThreadPoolExecutor(_CONCURRENT_REQUESTS)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def impersonate(chain: str | None) -> None:
    """Act as this service account on gs:// from now on or, given None, as the process did when it started."""
    os.environ[IMPERSONATE] = chain or _FIRST_IMPERSONATED


@functools.cache
def _impersonated(chain: str) -> Any:
    import google.auth
    from google.auth import impersonated_credentials

    *delegates, target = chain.split(",")
    with explained(f"gs:// as {target}"):
        own = google.auth.default(_GOOGLE_SCOPES)[0]
    return impersonated_credentials.Credentials(own, target, _GOOGLE_SCOPES, delegates)


def gcs(**options: Any) -> Any:
    """Open Google Cloud Storage through its JSON API."""
    if chain := os.environ.get(IMPERSONATE):
        options["token"] = _impersonated(chain)
    elif os.environ.get("STORAGE_EMULATOR_HOST", "") not in ("", "default"):
        options["token"] = "anon"  # As Google's own clients do for an emulator.
    return gcs_class()(use_listings_cache=False, **options)


def _connect(url: str) -> tuple[Any, str]:
    import fsspec

    if object_store(url) == "gcs":
        return gcs(), url.partition("://")[2].rstrip("/")
    if object_store(url) == "s3":
        configured = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
        config = {"max_pool_connections": _CONCURRENT_REQUESTS, **configured}
        return s3_class()(use_listings_cache=False, config_kwargs=config), url.partition("://")[2].rstrip("/")
    return fsspec.core.url_to_fs(url, use_listings_cache=False)


@functools.lru_cache(64)
def _check_answers(fs: Any, bucket: str) -> None:
    """Fail once, and in one line, if a store is out of reach or accepts no credentials."""
    with explained(f"{fs.unstrip_protocol(bucket)}/", "reach"):
        try:
            fs.info(f"{bucket}/_cjkseg")
        except OSError as error:  # The store answered. A missing permission is reported later, with its path.
            if http_status(error) == 401:
                raise


def open_fs(path: PathLike) -> tuple[Any, str]:
    """Return the fsspec file system that holds `path`, and the path within it. Listings are never cached."""
    import fsspec

    url = absolute(path)
    if is_local(url):
        return fsspec.filesystem("file"), url
    store = object_store(url)
    with explained(url, "reach"):
        try:
            fs, fs_path = _connect(url)
        except ImportError as error:
            cure = f"pip install 'cjkseg-beam[{store}]'" if store else error
            protocol = url.partition("://")[0]
            raise InputError(f"{url}: no driver for {protocol}:// is installed; {cure}") from error
        except ValueError as error:
            raise InputError(f"{url}: {error}; check the URL") from error
    if store:
        _check_answers(fs, fs_path.partition("/")[0])
    return fs, fs_path
