"""Runs a command on Dataflow, by adding Beam's options to it.

    python -m pipelines.dataflow --project P --region R --temp gs://B/tmp -- cjkseg segment ...
    python -m pipelines.dataflow --project P --region R --temp gs://B/tmp -- python my_pipeline.py ...

Workers install this package as they start, unless --image names one built from the Dockerfile here.
"""

import argparse
import shlex
import sys
import tempfile

from cjkseg_beam.errors import InputError, refuse_windows
from cjkseg_beam.jobs.worker_package import worker_wheel
from pipelines.launching import run_command


def beam_args(args: argparse.Namespace, folder: str) -> list[str]:
    flags = ["--runner=DataflowRunner", f"--project={args.project}", f"--region={args.region}"]
    flags += [f"--temp_location={args.temp}"]
    if args.image:
        flags += [f"--sdk_container_image={args.image}", "--sdk_location=container"]
    else:
        flags += [f"--extra_package={worker_wheel(folder)}"]
    return [*flags, "--dry_run=True", "--no_auth"] if args.dry_run else flags


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m pipelines.dataflow",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--project", required=True)
    parser.add_argument("--region", required=True)
    parser.add_argument("--temp", required=True, metavar="URL", help="a gs:// folder for temporary files")
    parser.add_argument("--image", help="the workers' container image")
    parser.add_argument("--dry-run", action="store_true", help="build the job's graph, and submit nothing")
    parser.add_argument("command", nargs="+")
    args = parser.parse_args()
    try:
        refuse_windows("this launcher")
    except InputError as error:
        parser.error(str(error))
    if not args.temp.startswith("gs://"):
        parser.error("--temp must be a gs:// URL")
    with tempfile.TemporaryDirectory() as folder:
        command = [*args.command, *beam_args(args, folder)]
        print("$", shlex.join(command), file=sys.stderr, flush=True)
        try:
            return run_command(command)
        except OSError as error:
            parser.error(f"cannot run {command[0]}: {error.strerror}")


if __name__ == "__main__":
    sys.exit(main())
