"""Recovers a worker's exception from what Beam reports. Across processes, Beam carries only its text."""

import re

from cjkseg_beam import errors
from cjkseg_beam.errors import InputError, JobError

_OUR_TYPES = {name: value for name, value in vars(errors).items() if name.endswith("Error")}
_OUR_ERROR = re.compile(rf"\b({'|'.join(_OUR_TYPES)}): (.+)")
_ANY_ERROR = re.compile(r"^[\w.]*(?:Error|Exception|Invalid)(?::.*|$)", re.MULTILINE)
_STEP_NOTE = re.compile(r" \[while running '.*")
_JAVA_FRAME = re.compile(r"^\s+(?:at |\.\.\. \d+ more).*", re.MULTILINE)
_LONGEST_CAUSE = 1000


def worker_error(error: Exception) -> Exception:
    """Return a failed pipeline's error in one line: ours with its own type, and any other as a JobError."""
    text = str(error)
    if isinstance(error, InputError | JobError):
        return type(error)(_STEP_NOTE.sub("", text))
    if ours := _OUR_ERROR.findall(text):
        name, message = ours[-1]
        return _OUR_TYPES[name](_STEP_NOTE.sub("", message))
    # A cause may run over several lines. Dataflow's own always starts on the second.
    starts = [found.start() for found in _ANY_ERROR.finditer(text)]
    cause = text[starts[-1] :] if starts else f"{type(error).__name__}: {text}"
    cause = " ".join(_JAVA_FRAME.sub("", _STEP_NOTE.split(cause)[0]).split())
    return JobError(f"the job failed: {cause[:_LONGEST_CAUSE]} (CJKSEG_DEBUG=1 shows Beam's log)")
