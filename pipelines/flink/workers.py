"""Starts a Python process whenever Flink asks for a worker. Beam's own pool listens on every interface."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import grpc
from apache_beam.portability.api import beam_fn_api_pb2, beam_fn_api_pb2_grpc

_WORKER = """
import logging, sys
from apache_beam.runners.worker.sdk_worker import SdkHarness
logging.basicConfig(format="%(asctime)s worker %(process)d: %(message)s", force=True)
logging.getLogger("cjkseg_beam").setLevel(logging.INFO)
SdkHarness(sys.argv[1], worker_id=sys.argv[2], state_cache_size=256 << 20).run()
"""


class _Pool(beam_fn_api_pb2_grpc.BeamFnExternalWorkerPoolServicer):
    def __init__(self, log: IO[str]) -> None:
        self._log = log
        self.workers: dict[str, subprocess.Popen[bytes]] = {}

    def StartWorker(self, request: Any, context: Any) -> Any:
        command = [sys.executable, "-c", _WORKER, request.control_endpoint.url, request.worker_id]
        self.workers[request.worker_id] = subprocess.Popen(command, stdout=self._log, stderr=self._log)
        return beam_fn_api_pb2.StartWorkerResponse()

    def StopWorker(self, request: Any, context: Any) -> Any:
        self.stop(request.worker_id)
        return beam_fn_api_pb2.StopWorkerResponse()

    def stop(self, worker_id: str) -> None:
        if worker := self.workers.pop(worker_id, None):
            worker.kill()
            worker.wait()


@contextlib.contextmanager
def worker_pool(host: str, log: Path) -> Iterator[str]:
    """The pool's address, for --environment_config. Its workers end with the block."""
    with log.open("w") as output:
        pool, server = _Pool(output), grpc.server(ThreadPoolExecutor(4))
        beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
        port = server.add_insecure_port(f"{host}:0")
        server.start()
        try:
            yield f"{host}:{port}"
        finally:
            server.stop(1).wait()
            for worker_id in list(pool.workers):
                pool.stop(worker_id)
