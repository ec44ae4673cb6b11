"""Picks the command, runs it, and turns what goes wrong into one line and an exit status."""

import argparse
import contextlib
import gc
import importlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import NoReturn

from cjkseg_beam.cli.progress_bar import progress_handler
from cjkseg_beam.errors import InputError, JobError, refuse_windows

# Each is a module of this package with `add_arguments(parser)` and `run(args)`. One that sets
# `TAKES_BEAM_OPTIONS` finds the options that it does not know in `args.beam_args`.
COMMANDS = {
    "build": "build a ready model: zh, zh-open or ja",
    "train": "train a model on a segmented corpus, or on raw text with a teacher",
    "adapt": "adapt a model to your raw text, or to corrections",
    "review": "choose the clauses that are most worth correcting",
    "segment": "segment the text in Parquet, JSON Lines, CSV or plain files",
    "score": "score a model or its output against a gold corpus",
    "cut": "lines in, spaced words out; a filter, without Beam",
    "compare": "train several methods on one corpus and score them on another",
    "count": "count each word of segmented output, and the rows that have it",
    "keywords": "add each row's keywords, by TF-IDF, to segmented output",
    "discover": "list words in segmented output that the model does not know",
    "nightly": "segment what is new or changed, as a config file says",
    "info": "describe a model or a dictionary",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _split_off_unknown(parser: argparse.ArgumentParser, argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """The parser's own arguments, and the other options with their values, wherever those stand."""
    own, others, rest = [], [], list(argv)
    while rest and rest[0] != "--":
        word = rest.pop(0)
        if not word.startswith("--") or word.partition("=")[0] in parser._option_string_actions:
            own.append(word)
        else:
            others.append(word)
            if "=" not in word and rest and not rest[0].startswith("--"):
                others.append(rest.pop(0))
    return own + rest, others


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The command's arguments, with `run`, the function that takes them."""
    parser = _Parser(prog="cjkseg", description="Chinese and Japanese word segmentation on Apache Beam.")
    parser.add_argument("--version", action="version", version=metadata.version("cjkseg-beam"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True, dest="command")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary, add_help=False)
    name = parser.parse_args(argv[:1]).command

    # Only the chosen command is imported, so that `cut` and `info` start without Beam.
    command = importlib.import_module(f"cjkseg_beam.cli.{name}")
    takes_beam_options = getattr(command, "TAKES_BEAM_OPTIONS", False)
    parser = _Parser(
        prog=f"cjkseg {name}",
        description=COMMANDS[name],
        epilog="Beam's own options (--runner, --project, ...) pass through." if takes_beam_options else None,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    own, beam_args = _split_off_unknown(parser, argv[1:]) if takes_beam_options else (argv[1:], [])
    parser.set_defaults(run=command.run, beam_args=beam_args)
    return parser.parse_intermixed_args(own)


def show_progress_only() -> None:
    """Sends our own log to stderr, and silences every library's unless CJKSEG_DEBUG is set."""
    if os.environ.get("CJKSEG_DEBUG"):
        logging.basicConfig(level=logging.INFO)
        return
    warnings.simplefilter("ignore")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # With a handler of its own, the root logger is left alone by Beam's calls to basicConfig.
    logging.getLogger().addHandler(logging.NullHandler())
    ours = logging.getLogger("cjkseg_beam")
    ours.setLevel(logging.INFO)
    ours.handlers = [progress_handler(sys.stderr.isatty() and os.environ.get("TERM") != "dumb")]


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which is how schedulers stop a job. It ends a run as Ctrl-C does."""


@contextlib.contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def terminate(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # `timeout` sends it twice, and the summary is due.
        raise _Terminated("stopped by SIGTERM")

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            restore.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminate))
        yield


def _fail(message: object, status: int) -> int:
    print("cjkseg:", *str(message).splitlines(), file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `cjkseg` and returns its exit status: 2 for a user's mistake, 1 for a failed job."""
    show_progress_only()
    try:
        refuse_windows("this command")
        with _stopping_on_sigterm():
            args = parse(sys.argv[1:] if argv is None else argv)
            args.run(args)
        sys.stdout.flush()
    except InputError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        # The reader (`head`, say) has what it wants. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (JobError, OSError) as error:
        return _fail(error, 1)
    except _Terminated as error:
        return _fail(error, 143)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    return 0


def run_process() -> NoReturn:
    """The entry point of the process: `main`, with less frequent garbage collection."""
    # Importing Beam and numba makes a million objects that never die. Python would search them many times
    # over as they load, and again at exit.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    sys.exit(status)
