"""Imports Beam without its warning about apitools, a library that only its BigQuery connector needs."""

import importlib
import logging


def _import_beam() -> None:
    def is_relevant(record: logging.LogRecord) -> bool:
        return not str(record.msg).startswith("apitools not found")

    # Beam's call would give a bare root logger a handler, and so disable the program's own basicConfig.
    root, stand_in = logging.getLogger(), logging.StreamHandler()
    if not root.handlers:
        root.addHandler(stand_in)
    root.addFilter(is_relevant)
    try:
        importlib.import_module("apache_beam")
    finally:
        root.removeFilter(is_relevant)
        root.removeHandler(stand_in)


_import_beam()
