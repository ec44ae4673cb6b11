"""Tells a store's failures apart: missing, denied, throttled or unavailable.

Each driver reports these in exceptions of its own. None of them says anything about a file's contents.
"""

from collections.abc import Iterator

from cjkseg_beam.errors import DeniedError, InputError, JobError, NotFoundError, StoreError

# S3 sends these with the status 400 or 403, though no permission would help.
_BAD_CREDENTIALS = {
    "ExpiredToken": "the session token has expired; renew the credentials",
    "TokenRefreshRequired": "the session token has expired; renew the credentials",
    "InvalidToken": "the session token is not valid; check the credentials",
    "InvalidAccessKeyId": "the store does not know the access key id; check the credentials and the endpoint",
    "SignatureDoesNotMatch": "the secret access key is wrong; check the credentials",
    "RequestTimeTooSkewed": "this machine's clock is too far off for the store to accept credentials; set it",
}
_NO_CREDENTIALS = {"NoCredentialsError", "PartialCredentialsError", "DefaultCredentialsError", "RefreshError"}


def brief(error: Exception, length: int = 200) -> str:
    """The start of a library's message, on one line."""
    return " ".join(str(error).split())[:length]


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _bad_credentials(error: BaseException) -> str | None:
    """Say what is wrong with the credentials, if S3 has said so."""
    replies = (getattr(cause, "response", None) for cause in _causes(error))
    codes = (reply.get("Error", {}).get("Code") for reply in replies if isinstance(reply, dict))
    return _BAD_CREDENTIALS.get(next(codes, ""))


def http_status(error: BaseException) -> int | None:
    """Find the HTTP status behind an exception from s3fs, gcsfs or aiohttp, if it has one."""
    for cause in _causes(error):
        if isinstance(response := getattr(cause, "response", None), dict):
            if _bad_credentials(cause):
                return 401
            return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if isinstance(status := getattr(cause, "status", None) or getattr(cause, "code", None), int):
            return status
        if type(cause) is OSError and str(cause).startswith("Forbidden: "):  # gcsfs drops this status.
            return 403
        if type(cause).__name__ in _NO_CREDENTIALS:
            return 401
    return None


def _explain(error: Exception, url: str, action: str) -> Exception:
    status = http_status(error)
    detail = " ".join(str(error).split())[-200:] or type(error).__name__
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return NotFoundError(f"{url}: no such file; check the path")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{url}: is a folder; name a file")
    if status == 401:
        unknown = f"the credentials are missing, expired or refused ({detail}); renew them"
        return DeniedError(f"{url}: {_bad_credentials(error) or unknown}")
    if status == 403 or isinstance(error, PermissionError):
        return DeniedError(f"{url}: permission denied to {action} it; check your access to it")
    if status in (429, 503):
        return StoreError(
            f"{url}: the store is throttling requests ({status}); run again later, or with fewer workers"
        )
    cure = "check your credentials and network" if "://" in url else "check the disk"
    return StoreError(f"{url}: could not {action} it ({detail}); {cure}, and run again")


class explained:
    """Turns what a driver raises into NotFoundError, DeniedError or StoreError, naming the file.

    Keep the block to calls of the driver: for a remote `url`, any exception is taken to be the store's.
    It is a class because it wraps every call, and a generator would cost more than a local `stat`.
    """

    def __init__(self, url: str, action: str = "read") -> None:
        self._url, self._action = url, action

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        if not isinstance(error, Exception) or isinstance(error, InputError | JobError | MemoryError):
            return
        if "://" in self._url or isinstance(error, OSError):
            raise _explain(error, self._url, self._action) from error


def is_from_store(error: Exception) -> bool:
    """Whether an error from Arrow is a failure to read. Arrow reports bad contents as a bare OSError."""
    return isinstance(error, OSError) and (type(error) is not OSError or bool(error.errno))
