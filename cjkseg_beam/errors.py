"""The two ways in which a run goes wrong. Each message is one line: the place, the cause, the cure."""


class InputError(ValueError):
    """A mistake in what the user gave us. The command line exits with status 2."""


class JobError(RuntimeError):
    """A job that started and could not finish. The command line exits with status 1."""
