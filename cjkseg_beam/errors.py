"""The exception types. Each message is one line: where, what went wrong, and how to put it right."""

import sys


class InputError(ValueError):
    """A mistake in an argument or an input file. The command line exits with status 2.

    Example:
        >>> try:
        ...     Segmenter.load("missing.cjkseg")
        ... except InputError as error:
        ...     print(error)
    """


class JobError(RuntimeError):
    """A job started and could not finish. The command line exits with status 1.

    Example:
        >>> try:
        ...     pipeline.run().wait_until_finish()
        ... except JobError as error:
        ...     print(error)
    """


class NotFoundError(InputError):
    """A file, folder or bucket does not exist."""


class NoMatchError(NotFoundError):
    """A path was listed without error, and holds no file."""


class DeniedError(InputError):
    """A disk or store refused the credentials, or refused them this action."""


class StoreError(JobError):
    """A store is throttling requests, failing or out of reach. The same command may succeed later."""


def refuse_windows(what: str) -> None:
    """Stop on Windows, where our paths, globs, locks and signals would go wrong, some of them silently."""
    if sys.platform == "win32":
        raise InputError(f"{what} cannot be used on Windows; run it in WSL (wsl --install), or on Linux")
