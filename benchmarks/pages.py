"""Puts a benchmark's tables into a page of the docs, so that no figure is copied by hand."""

import argparse
import contextlib
import io
from collections.abc import Iterator
from pathlib import Path


def add_update_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--update",
        nargs=2,
        metavar=("PAGE", "MARK"),
        help="also put the output between two <!-- MARK --> lines",
    )


@contextlib.contextmanager
def updating(args: argparse.Namespace) -> Iterator[None]:
    """Copies what is printed into the page that `--update` names, if it names one."""
    if not args.update:
        yield
        return
    page, mark = Path(args.update[0]), f"<!-- {args.update[1]} -->\n"
    if page.read_text(encoding="utf-8").count(mark) != 2:
        raise SystemExit(f"{page} needs two lines {mark}")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        yield
    print(printed.getvalue())
    before, _, after = page.read_text(encoding="utf-8").split(mark)
    page.write_text(f"{before}{mark}\n{printed.getvalue()}\n{mark}{after}", encoding="utf-8")
