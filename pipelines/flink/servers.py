"""Starts Beam's job server, a pool of Python workers and perhaps a Flink cluster, all on loopback."""

import contextlib
import json
import logging
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cjkseg_beam import InputError, JobError
from cjkseg_beam.jobs.remote_run import JOB_SECONDS
from pipelines.flink.workers import worker_pool

logger = logging.getLogger("cjkseg_beam.flink")

HOST = "127.0.0.1"
PARALLELISM = 2

_START_SECONDS = 180
_LAUNCHER = Path(__file__).with_name("OnLoopback.java")
_LIST_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath"
_JOB_SERVER = "org.apache.beam.runners.flink.FlinkJobServerDriver"
_JOB_MANAGER = "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint"
_TASK_MANAGER = "org.apache.flink.runtime.taskexecutor.TaskManagerRunner"
# Flink's serialisers reach into these, which Java 17 forbids unless told.
_OPENED = ["java.lang", "java.lang.reflect", "java.io", "java.net", "java.nio", "java.time", "java.util"]
_OPENED += ["java.util.concurrent", "java.util.concurrent.atomic", "sun.nio.ch"]


@dataclass(frozen=True)
class Flink:
    beam_args: list[str]  # The options that send a pipeline here.
    rest_url: str | None  # Of a standalone cluster's JobManager.


def classpath(folder: Path) -> str:
    """The jars that pom.xml names. Maven fetches them once, with the user's own mirrors and proxies."""
    if missing := [tool for tool in ("java", "mvn") if not shutil.which(tool)]:
        raise InputError(f"{' and '.join(missing)} not found; install a JDK (17) and Maven")
    logger.info("Resolving Flink's jars with Maven (170 MB the first time)")
    listing, log = folder / "classpath.txt", folder / "maven.log"
    pom = Path(__file__).with_name("pom.xml")
    with log.open("w") as output:
        command = ["mvn", "-B", "-f", str(pom), _LIST_JARS, f"-Dmdep.outputFile={listing}"]
        if subprocess.run(command, stdout=output, stderr=output, check=False).returncode:
            raise JobError(f"Maven could not get the jars; check the network, and see {log}")
    return listing.read_text()


def _free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as held:
        return [held.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


def _write_config(folder: Path, rpc_port: int, rest_port: int) -> None:
    hosts = ["jobmanager.rpc.address", "jobmanager.bind-host", "rest.address", "rest.bind-address"]
    hosts += ["taskmanager.host", "taskmanager.bind-host"]
    # Flink's start scripts work these sizes out; a TaskManager started without them must be told.
    sizes = {"network.min": 256, "network.max": 256, "managed.size": 4096, "task.heap.size": 2048}
    sizes |= {"framework.heap.size": 128, "framework.off-heap.size": 128, "task.off-heap.size": 0}
    sizes |= {"jvm-metaspace.size": 256, "jvm-overhead.min": 192, "jvm-overhead.max": 192}
    settings: dict[str, object] = {
        **dict.fromkeys(hosts, HOST),
        **{f"taskmanager.memory.{name}": f"{size}m" for name, size in sizes.items()},
        "taskmanager.cpu.cores": PARALLELISM,
        "taskmanager.numberOfTaskSlots": PARALLELISM,
        # Training has dozens of shuffles at once, and by default each would reserve 512 buffers.
        "taskmanager.network.sort-shuffle.min-buffers": 32,
        "jobmanager.rpc.port": rpc_port,
        "rest.port": rest_port,
        # Beam keeps its workers from one stage to the next only if Flink's own class loader has loaded it.
        "classloader.resolve-order": "parent-first",
        "io.tmp.dirs": str(folder / "tmp"),
    }
    (folder / "config.yaml").write_text(
        "".join(f"{key}: {json.dumps(value)}\n" for key, value in settings.items())
    )


@contextlib.contextmanager
def _java(
    folder: Path, jars: str, main: str, arguments: list[str], is_up: Callable[[], object]
) -> Iterator[None]:
    """Runs a Java server, with its log in `folder`, from when `is_up` to the end of the block."""
    name = main.rpartition(".")[2]
    log = folder / f"{name}.log"
    command = [
        "java",
        "-Xmx3g",
        "-XX:+UseSerialGC",
        "-XX:TieredStopAtLevel=1",
        f"-Djava.io.tmpdir={folder / 'tmp'}",
    ]
    command += [f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in _OPENED]
    # Beam's Java side would otherwise look for Google's metadata server as it starts.
    environment = os.environ | {"CLASSPATH": jars, "NO_GCE_CHECK": "true", "FLINK_CONF_DIR": str(folder)}
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, str(_LAUNCHER), main, *arguments], stdout=output, stderr=output, env=environment
        )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while True:
            with contextlib.suppress(OSError):
                if is_up():
                    break
            if process.poll() is not None or time.monotonic() > deadline:
                raise JobError(f"{name} did not start; see {log}")
            time.sleep(0.3)
        yield
    finally:
        process.kill()
        process.wait()


def rest(url: str) -> Any:
    """An answer from Flink's REST interface."""
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as reply:
        return json.load(reply)


def _is_listening(port: int) -> bool:
    with socket.create_connection((HOST, port), timeout=5):
        return True


@contextlib.contextmanager
def running_flink(folder: Path, standalone: bool) -> Iterator[Flink]:
    """Flink inside the job server, or a JobManager and a TaskManager of their own. Logs go to `folder`."""
    folder = folder.absolute()
    (folder / "tmp").mkdir(parents=True, exist_ok=True)
    jars = classpath(folder)
    rpc_port, rest_port, job_port = _free_ports(3)
    _write_config(folder, rpc_port, rest_port)
    rest_url = f"http://{HOST}:{rest_port}" if standalone else None
    with contextlib.ExitStack() as servers:
        servers.callback(shutil.rmtree, folder / "tmp", ignore_errors=True)
        pool = servers.enter_context(worker_pool(HOST, folder / "workers.log"))

        def start(main: str, arguments: list[str], is_up: Callable[[], object]) -> None:
            servers.enter_context(_java(folder, jars, main, arguments, is_up))

        if standalone:
            logger.info("Starting a JobManager and a TaskManager at %s", rest_url)
            config = ["--configDir", str(folder)]
            start(_JOB_MANAGER, config, lambda: _is_listening(rest_port))
            start(_TASK_MANAGER, config, lambda: rest(f"{rest_url}/overview")["slots-total"])
        logger.info("Starting Beam's job server; logs are in %s", folder)
        arguments = [
            f"--job-host={HOST}",
            f"--job-port={job_port}",
            "--artifact-port=0",
            "--expansion-port=0",
        ]
        arguments += [f"--flink-master={HOST}:{rest_port}" if standalone else "--flink-master=[local]"]
        arguments += [f"--flink-conf-dir={folder}", f"--artifacts-dir={folder / 'tmp'}"]
        start(_JOB_SERVER, arguments, lambda: _is_listening(job_port))
        beam_args = [
            "--runner=FlinkRunner",
            f"--job_endpoint={HOST}:{job_port}",
            f"--parallelism={PARALLELISM}",
            "--environment_type=EXTERNAL",
            f"--environment_config={pool}",
            f"--sdk_worker_parallelism={PARALLELISM}",
            "--environment_cache_millis=30000",
            f"--job_server_timeout={JOB_SECONDS}",
        ]
        yield Flink(beam_args, rest_url)
