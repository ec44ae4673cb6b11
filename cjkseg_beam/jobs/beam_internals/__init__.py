"""Every patch of Beam or gRPC, and every use of a private name of theirs, is in this package.

Each use is guarded. If a release drops a name, what is lost is logged once, and jobs still run. A patch
that could do harm if the code behind a name changed is applied only to the release that was tested.
"""

import contextlib
import functools
import logging
from collections.abc import Iterator

import apache_beam as beam

TESTED_RELEASE = "2.78"


@functools.cache
def warn(loss: str, cause: str) -> None:
    message = f"Beam {beam.__version__} or its gRPC has changed ({cause}), so {loss}; upgrade cjkseg-beam"
    logging.getLogger(__name__).warning(message)


@contextlib.contextmanager
def optional(loss: str) -> Iterator[None]:
    """Skip the rest of a block if a private name that it uses has gone or changed, and log the `loss`."""
    try:
        yield
    except (ImportError, AttributeError, TypeError, LookupError) as error:
        warn(loss, str(error))


def check_version() -> None:
    """Within `optional`, skip the rest of the block unless this is the tested release of Beam."""
    if not beam.__version__.startswith(f"{TESTED_RELEASE}."):
        raise LookupError(f"only {TESTED_RELEASE} was tested")


@contextlib.contextmanager
def patched(owner: object, name: str, value: object) -> Iterator[None]:
    """Replace an attribute for the length of a block. Raises AttributeError if there is none to replace."""
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)
