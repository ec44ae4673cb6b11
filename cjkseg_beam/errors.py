"""The two ways in which a run goes wrong. Each message is one line: the place, the cause, the cure."""


class InputError(ValueError):
    """A mistake in what the user gave us. The command line exits with status 2."""


class JobError(RuntimeError):
    """A job that started and could not finish. The command line exits with status 1."""


class NotFoundError(InputError):
    """A file, folder or bucket does not exist."""


class NoMatchError(NotFoundError):
    """A path was listed without error, and holds no file."""


class DeniedError(InputError):
    """A disk or store refused the credentials, or refused them this action."""


class StoreError(JobError):
    """A store is throttling requests, failing or out of reach. The same command may succeed later."""
