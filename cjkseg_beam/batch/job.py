"""What the user asks of a segmenting job, and what its workers are told."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from cjkseg_beam.batch import inputs as input_files
from cjkseg_beam.batch.deletions import MAX_DELETED
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.ledger import Counts, Part
from cjkseg_beam.batch.rewrites import Rule
from cjkseg_beam.batch.settings import MAX_SET_ASIDE, Settings
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE, Specs, segmenter_of

# How a run may convert the files that stay, to fit new data: not at all, by adding columns, or in any way.
Widening = Literal["nothing", "columns", "types"]


@dataclass(frozen=True)
class Job:
    """What the user asks for."""

    inputs: list[str]
    output: str
    segmenters: Specs
    settings: Settings = dataclasses.field(default_factory=Settings)
    max_set_aside: float = MAX_SET_ASIDE
    # What becomes of another job's output in the folder. "update" keeps whatever is still right.
    existing: Literal["refuse", "overwrite", "update"] = "refuse"
    keep_orphans: bool = False  # Whether output stays when its input has gone.
    rewrites: Rule = "detect"  # Whether new files that look like a rewrite replace such output.
    max_deleted: float = MAX_DELETED  # The share of its rows that an update may take from the output.
    redo_old_rules: bool = False  # Whether an update redoes output that has older text rules.
    widen: bool = False  # Whether an update converts its output when new data needs a wider schema.

    def __post_init__(self) -> None:
        if not 0 <= self.max_set_aside <= 1:
            raise InputError(f"the share of rows to set aside is {self.max_set_aside}; give one from 0 to 1")
        if self.settings.language_column and ANY_LANGUAGE in self.segmenters:
            raise InputError(
                "a language column needs models by language, as in --model zh=MODEL --model ja=MODEL"
            )
        if wanted := self.settings.changed():
            segmenter_of(self.segmenters).columns([], **wanted)  # Refuses columns that no model can give.
        input_files.check_apart(self.inputs, self.output)
        Folder(self.output).check_is_folder()


@dataclass(frozen=True)
class Run:
    """One attempt at a job: all that a worker needs except its part."""

    id: str
    output: str
    segmenters: Specs
    settings: Settings
    max_set_aside: float
    started: float
    columns: pa.Schema  # See `Columns.known`.
    lease: str | None = None  # The holder that the folder's lease must name. `SegmentFiles` takes none.
    may_widen: Widening = "nothing"
    max_deleted: float = 1
    write: "Callable[[Part, Run, Folder], Counts] | None" = None  # Publishes a part, in place of segmenting.
