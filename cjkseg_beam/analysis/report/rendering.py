"""The Jinja environment of the pages, and the formatting of numbers and tables that all reports share."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from cjkseg_beam import storage

ABSENT = "-"

# The inputs that a page lists under its title: paths by label. A label with no path is left out.
Subject = Mapping[str, str | Sequence[str] | None]


def percent(fraction: float | None) -> str:
    return ABSENT if fraction is None else f"{100 * fraction:.2f}"


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows in aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cjkseg_beam.analysis", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=percent, thousands="{:,}".format)
    return environment


def render(template: str, **values: Any) -> str:
    """Fills a template of this package. Every value is escaped."""
    return _environment().get_template(template).render(values)


def page(template: str, subject: Subject, **values: Any) -> bytes:
    """A whole page, from a template that extends page.html."""
    lines = {label: _listed(storage.as_list(paths)) for label, paths in subject.items() if paths}
    # A file's name may hold bytes that are not UTF-8.
    return render(template, subject=lines, **values).encode(errors="replace")


def _listed(paths: list[str]) -> str:
    return ", ".join(paths[:5]) + (f" and {len(paths) - 5:,} more" if len(paths) > 5 else "")
