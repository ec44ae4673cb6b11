"""Chinese and Japanese word segmentation for Apache Beam. Importing this does not import Beam."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from cjkseg_beam.errors import InputError, JobError

if TYPE_CHECKING:
    from cjkseg_beam.analysis.keywords.extractor import KeywordExtractor
    from cjkseg_beam.segmenter import Segmenter

__all__ = ["InputError", "JobError", "KeywordExtractor", "Segmenter"]

_LAZY = {"Segmenter": "cjkseg_beam.segmenter", "KeywordExtractor": "cjkseg_beam.analysis.keywords.extractor"}

_MOVED = {
    "cjkseg_beam.model": "cjkseg_beam.models.model",
    "cjkseg_beam.options": "cjkseg_beam.segmenter.options",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `cjkseg --help` does not wait for numba.
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class _MovedModules:
    """An import hook for the modules that users' pickles name, and that have since moved."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, _MovedModules) if name in _MOVED else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(_: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


sys.meta_path.append(_MovedModules)
