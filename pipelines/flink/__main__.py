"""Starts Flink on this machine, runs train, segment and score on it, and stops it.

python -m pipelines.flink                      Flink inside Beam's job server
python -m pipelines.flink --standalone         a JobManager and a TaskManager of their own
python -m pipelines.flink -- COMMAND...        your own command instead, with Beam's options added
"""

import argparse
import signal
import sys
from pathlib import Path

from cjkseg_beam import InputError, JobError
from cjkseg_beam.cli.main import show_progress_only
from cjkseg_beam.errors import refuse_windows
from pipelines.first_run import cjkseg, write_shards
from pipelines.launching import run_command


def train_segment_score(corpus: str, method: str, folder: Path, beam_args: list[str]) -> None:
    model, text, words = folder / "model.cjkseg", folder / "text", folder / "words"
    cjkseg("train", f"{corpus}:train+dev", "--model", model, "--method", method, *beam_args)
    write_shards(f"{corpus}:test", text)
    cjkseg("segment", text, "--model", model, "--output", words, "--overwrite", *beam_args)
    cjkseg("score", f"{corpus}:test", "--predicted", words, "--vocabulary", model, *beam_args)


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m pipelines.flink", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--standalone", action="store_true", help="run Flink in processes of its own")
    parser.add_argument("--corpus", default="sample-zh", help="a named corpus (default: %(default)s)")
    parser.add_argument("--method", default="crf", help="(default: %(default)s)")
    parser.add_argument("--folder", type=Path, default="output/flink", help="(default: %(default)s)")
    parser.add_argument("command", nargs="*")
    args = parser.parse_args()

    show_progress_only()
    from pipelines.flink.servers import running_flink  # Only now, as importing Beam logs warnings.

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that the servers are stopped.
    try:
        refuse_windows("this launcher")
        with running_flink(args.folder / "logs", args.standalone) as flink:
            if args.command:
                return run_command([*args.command, *flink.beam_args])
            train_segment_score(args.corpus, args.method, args.folder, flink.beam_args)
    except (InputError, JobError, OSError) as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
