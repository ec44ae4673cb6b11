"""Makes Beam's local runner free each stage's data once nothing will read it again.

Left alone, it keeps every side input to the end of the job: once as its producer wrote it, and once more for
each step that reads it. In training, that is several copies of the weights for every epoch.
"""

import contextlib
import ctypes
import gc
import sys
from collections.abc import Iterator
from typing import Any

from apache_beam.portability.api import beam_fn_api_pb2

from cjkseg_beam.jobs.beam_internals import check_version, optional, patched

_LOSS = "local training needs more memory"
_IDLE_SECONDS = 0.1
_COLLECT_BYTES = 1 << 27


def _may_run_again(context: Any, stage: str, finished: set[str]) -> bool:
    """Whether the stage has deferred work, or a stage that feeds it has not finished."""
    queues = context.queues
    waiting = [*queues.watermark_pending_inputs._keyed_elements, *queues.time_pending_inputs._keyed_elements]
    inputs = context.watermark_manager.get_stage_node(stage).inputs
    return (
        stage in queues.ready_inputs._keyed_elements
        or any(name == stage for name, _ in waiting)
        or any(producer.name not in finished for each in inputs for producer in each.producers)
    )


def _release(context: Any, bundle: Any, finished: set[str]) -> int:
    """After a stage's last bundle, drop the side inputs that it produced and those that it read.

    Returns the size in bytes of those that it read.
    """
    by_producer, stage = context.side_input_descriptors_by_stage, bundle.stage.name
    if _may_run_again(context, stage, finished):
        return 0
    finished.add(stage)
    for buffer, _ in by_producer.get(stage, {}).values():
        context.pcoll_buffers.pop(buffer, None)
    steps, size = bundle.process_bundle_descriptor.transforms, 0
    for side_inputs in by_producer.values():
        for step, tag in side_inputs:
            if step in steps:
                side_input = beam_fn_api_pb2.StateKey.IterableSideInput(transform_id=step, side_input_id=tag)
                key = beam_fn_api_pb2.StateKey(iterable_side_input=side_input)
                size += len(context.state_servicer.get_raw(key)[0])
                context.state_servicer.clear(key)
    return size


def _collect() -> None:
    """A worker's stage is a reference cycle, and Python collects those by number, not by size."""
    gc.collect()
    if sys.platform == "linux":  # glibc keeps what each thread has freed for that thread.
        ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def releasing_stages(runner: Any) -> Iterator[None]:
    """Release finished stages during one run of an FnApiRunner."""
    finished: set[str] = set()
    released = 0

    def execute_and_release(*arguments: Any, **keywords: Any) -> Any:
        nonlocal released
        result = execute(*arguments, **keywords)
        with optional(_LOSS):
            released += _release(arguments[0], arguments[1], finished)
        if released > _COLLECT_BYTES:
            released = 0
            _collect()
        return result

    with contextlib.ExitStack() as patches:
        with optional(_LOSS):
            check_version()  # A side input that is released too early would read as empty.
            execute = runner._execute_bundle
            patches.enter_context(patched(runner, "_execute_bundle", execute_and_release))
        with optional(_LOSS):
            from apache_beam.runners.portability.fn_api_runner import worker_handlers
            from apache_beam.runners.worker import sdk_worker

            # Workers keep a stage too, with its side inputs decoded, until it has been idle for this long.
            idle = "DEFAULT_BUNDLE_PROCESSOR_CACHE_SHUTDOWN_THRESHOLD_S"
            patches.enter_context(patched(sdk_worker, idle, _IDLE_SECONDS))
            # A side input is cached for the one step that has just read it, and arrays count as no size.
            patches.enter_context(patched(worker_handlers, "STATE_CACHE_SIZE_MB", 0))
        yield
