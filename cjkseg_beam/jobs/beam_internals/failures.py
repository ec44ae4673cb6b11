"""Recovers a worker's exception from what Beam reports. Across processes, Beam carries only its text."""

import re

from cjkseg_beam import errors
from cjkseg_beam.errors import InputError, JobError

_OUR_TYPES = {name: value for name, value in vars(errors).items() if name.endswith("Error")}
_OUR_ERROR = re.compile(rf"\b({'|'.join(_OUR_TYPES)}): (.+)")
_ANY_ERROR = re.compile(r"^[\w.]*(?:Error|Exception|Invalid)\b.*", re.MULTILINE)
_STEP_NOTE = re.compile(r" \[while running '.*")


def worker_error(error: Exception) -> Exception:
    """Return a failed pipeline's error in one line: ours with its own type, and any other as a JobError."""
    text = str(error)
    if isinstance(error, InputError | JobError):
        return type(error)(_STEP_NOTE.sub("", text))
    if ours := _OUR_ERROR.findall(text):
        name, message = ours[-1]
        return _OUR_TYPES[name](_STEP_NOTE.sub("", message))
    causes = _ANY_ERROR.findall(text) or [f"{type(error).__name__}: {text}".splitlines()[0]]
    return JobError(f"the job failed: {_STEP_NOTE.sub('', causes[-1])} (CJKSEG_DEBUG=1 shows Beam's log)")
