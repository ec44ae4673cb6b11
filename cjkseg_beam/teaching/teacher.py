"""Names a teacher: another segmenter, one of our models, or the user's function."""

import dataclasses
import os
import re

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.model import load_model
from cjkseg_beam.models.ready_models import RECIPES, locate_model
from cjkseg_beam.teaching import TEACHERS

# The built-in teachers, each of which is also an extra in setup.py, and the packages that they need.
PACKAGES = {
    "wapic": "wapic",
    "mecab": "fugashi unidic-lite",
    "sudachi": "sudachipy sudachidict-core",
    "jieba": "jieba",
}
_FUNCTION = re.compile(r"(?!\d)\w+(\.\w+)*:(?!\d)\w+(\.\w+)*")


@dataclasses.dataclass(frozen=True)
class Teacher:
    """What a worker needs to start a teacher. `parse_teacher` makes one."""

    name: str  # For messages and the lineage.
    kind: str  # A key of PACKAGES, "model" or "function".
    argument: str = ""  # Sudachi's mode, MeCab's dictionary, the model's URL, or the function's name.
    folder: str | None = None  # Where to look first for a function's module.
    python: str | None = None  # The interpreter of the teacher's own environment, if it has one.


def _built_in(name: str, kind: str, argument: str) -> Teacher:
    if kind == "sudachi":
        if (mode := argument.upper() or "C") not in ("A", "B", "C"):
            raise InputError(f"the teacher {name}: Sudachi has no such mode; choose sudachi:A, B or C")
        return Teacher(f"sudachi:{mode}", kind, mode)
    if argument and not argument.startswith("-"):
        argument = os.path.abspath(os.path.expanduser(argument))
        if not os.path.isfile(os.path.join(argument, "sys.dic")):
            raise InputError(f"the teacher {name}: that folder has no sys.dic; name a compiled dictionary")
    return Teacher(name, kind, argument)


def parse_teacher(given: storage.PathLike | Teacher) -> Teacher:
    """Tell what kind of teacher a name stands for. No code of the teacher's runs here."""
    if isinstance(given, Teacher):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "workers find a teacher by its name; give a string such as 'package.module:function'"
        )
    name = os.fspath(given)
    kind, _, argument = name.partition(":")
    if name in PACKAGES or kind in ("mecab", "sudachi"):
        return _built_in(name, kind, argument)
    if _FUNCTION.fullmatch(name) and not os.path.isfile(name):
        if kind.endswith(".py") or kind == "__main__":
            raise InputError(f"the teacher {name}: name a module as you would import it, as in my_module:cut")
        return Teacher(name, "function", name, os.getcwd())
    if not (name in RECIPES or name.endswith(".cjkseg") or "://" in name or os.path.isfile(name)):
        raise InputError(f"{name!r} is no teacher; give {TEACHERS}")
    load_model(name)  # For its error.
    return Teacher(os.path.basename(name), "model", storage.absolute(locate_model(name)))
