"""Guards each use of a library's private names, so that a release which drops one stops no job."""

import contextlib
import functools
import logging
from collections.abc import Iterator


@functools.cache
def warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)


@contextlib.contextmanager
def skipped_if_changed(library: str, loss: str) -> Iterator[None]:
    """Skip the rest of a block if a private name that it uses has gone or changed, and log the `loss`."""
    try:
        yield
    except (ImportError, AttributeError, TypeError, ValueError, LookupError) as error:
        warn_once(f"{library} has changed ({error}), so {loss}; upgrade cjkseg-beam")
