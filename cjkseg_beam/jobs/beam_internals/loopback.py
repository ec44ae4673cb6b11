"""Keeps the local runner's gRPC servers on loopback.

With --direct_running_mode, Beam serves its workers on every interface, and asks for no credentials.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import grpc

from cjkseg_beam.jobs.beam_internals import optional, patched

_EVERY_INTERFACE = re.compile(r"^(\[::\]|0\.0\.0\.0)?:")
_LOSS = "with --direct_running_mode, other machines may reach the workers' ports unless a firewall stops them"


@contextlib.contextmanager
def serving_on_loopback() -> Iterator[None]:
    usual_server: Any = getattr(grpc, "server", None)

    def server(*args: Any, **options: Any) -> Any:
        made = usual_server(*args, **options)
        with optional(_LOSS):
            add_port = made.add_insecure_port
            made.add_insecure_port = lambda address: add_port(_EVERY_INTERFACE.sub("127.0.0.1:", address))
        return made

    with contextlib.ExitStack() as patches:
        with optional(_LOSS):
            patches.enter_context(patched(grpc, "server", server))
        yield
