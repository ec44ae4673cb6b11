"""Makes s3fs and gcsfs work with credentials that are limited to a prefix, such as `news/*`.

Both look a path up as an object before they try it as a folder, and give up if that is refused. But a store
refuses the key `news` to such credentials, and may refuse a missing key below it too, rather than say that
it is missing. Listing tells these cases apart. S3's reply to a listing also has a body, which names the
cause of a failure, whereas its reply to HEAD has only a status.
"""

import contextlib
import functools
from collections.abc import AsyncIterator
from typing import Any

from cjkseg_beam.storage.failures import http_status


class _ListsWhenRefused:
    """A mixin for an asynchronous fsspec file system. The names that it overrides are fsspec's async API."""

    split_path: Any

    async def _list_one(self, bucket: str, prefix: str) -> str | None:
        """Return the first key that starts with `prefix`."""
        raise NotImplementedError

    async def _is_missing(self, path: str, if_denied: bool) -> bool:
        bucket, key, _ = self.split_path(path)
        try:
            return await self._list_one(bucket, key) != key
        except OSError as error:
            if http_status(error) != 403:
                raise
            return if_denied

    async def _info(self, path: str, *args: Any, **options: Any) -> Any:
        bucket, key, _ = self.split_path(path := path.rstrip("/"))
        try:
            return await super()._info(path, *args, **options)  # type: ignore[misc]
        except OSError as error:
            if not key or http_status(error) not in (400, 403):
                raise
        if await self._list_one(bucket, f"{key}/"):
            return {"name": f"{bucket}/{key}", "size": 0, "type": "directory"}
        if await self._is_missing(path, if_denied=True):  # If only `key/` may be listed, it is a new folder.
            raise FileNotFoundError(path)
        return await super()._info(path, *args, **options)  # type: ignore[misc]  # It may just have come.

    async def _cat_file(self, path: str, *args: Any, **options: Any) -> Any:
        try:
            return await super()._cat_file(path, *args, **options)  # type: ignore[misc]
        except OSError as error:
            if http_status(error) != 403:
                raise
        if await self._is_missing(path, if_denied=False):
            raise FileNotFoundError(path)
        return await super()._cat_file(path, *args, **options)  # type: ignore[misc]


@functools.cache
def s3_class() -> Any:
    import s3fs

    class S3FileSystem(_ListsWhenRefused, s3fs.S3FileSystem):
        async def _list_one(self, bucket: str, prefix: str) -> str | None:
            reply = await self._call_s3(
                "list_objects_v2", self.kwargs, Bucket=bucket, Prefix=prefix, MaxKeys=1
            )
            return next((item["Key"] for item in reply.get("Contents", ())), None)

    return S3FileSystem


@functools.cache
def gcs_class() -> Any:
    # gcsfs's default class also asks a gRPC service about each bucket, on every call if it gets no answer.
    import gcsfs.core

    class GCSFileSystem(_ListsWhenRefused, gcsfs.core.GCSFileSystem):
        async def _list_one(self, bucket: str, prefix: str) -> str | None:
            reply = await self._call("GET", "b/{}/o", bucket, prefix=prefix, maxResults=1, json_out=True)
            return next((item["name"] for item in reply.get("items", ())), None)

        async def _ls(self, path: str, *args: Any, **options: Any) -> Any:
            async with self._unless_empty(path):
                return await super()._ls(path, *args, **options)

        async def _find(self, path: str, *args: Any, **options: Any) -> Any:
            async with self._unless_empty(path):
                return await super()._find(path, *args, **options)

        @contextlib.asynccontextmanager
        async def _unless_empty(self, path: str) -> AsyncIterator[None]:
            """gcsfs looks an empty folder up as an object, and reports a refusal of that."""
            try:
                yield
            except OSError as error:
                bucket, key, _ = self.split_path(path.rstrip("/"))
                if not key or http_status(error) != 403 or await self._list_one(bucket, f"{key}/"):
                    raise
                raise FileNotFoundError(path) from None

    return GCSFileSystem
