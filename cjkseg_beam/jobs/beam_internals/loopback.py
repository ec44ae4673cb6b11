"""Keeps the local runner's gRPC servers on loopback.

With --direct_running_mode, Beam serves its workers on every interface, and asks for no credentials. So a job
may use such a mode only if `can_serve_on_loopback`.
"""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
import grpc

from cjkseg_beam.errors import JobError
from cjkseg_beam.jobs.beam_internals import optional

TESTED_RELEASE = "2.78"  # Of Beam. Another could open a port in a way that no check here foresees.
_THIS_MACHINE = re.compile(r"(?:\[::1?\]|0\.0\.0\.0|127\.0\.0\.1|localhost)?:(\d+)")


def _on_loopback(address: str) -> str:
    if not (known := _THIS_MACHINE.fullmatch(address)):
        raise JobError(f"the job was stopped, as Beam would listen for other machines at {address}")
    return f"127.0.0.1:{known[1]}"


def _guarded(make_server: Callable[..., Any]) -> Callable[..., Any]:
    def make_guarded(*args: Any, **options: Any) -> Any:
        server = make_server(*args, **options)
        add_port = server.add_insecure_port
        server.add_insecure_port = lambda address: add_port(_on_loopback(address))
        return server

    return make_guarded


def can_serve_on_loopback() -> bool:
    """Check, without opening a port, that Beam makes its servers by the calls that are guarded."""
    with optional("workers stay threads of this process, which open no ports"):
        from apache_beam.runners.portability.fn_api_runner import worker_handlers

        if not beam.__version__.startswith(f"{TESTED_RELEASE}."):
            raise LookupError(f"only {TESTED_RELEASE} was tested")
        names = set(worker_handlers.GrpcServer.__init__.__code__.co_names)
        if worker_handlers.grpc is not grpc or not names >= {"grpc", "server", "add_insecure_port"}:
            raise LookupError("its servers are made in another way")
        _guarded(grpc.server)(None)
        return True
    return False


@contextlib.contextmanager
def serving_on_loopback() -> Iterator[None]:
    usual, grpc.server = grpc.server, _guarded(grpc.server)
    try:
        yield
    finally:
        grpc.server = usual
