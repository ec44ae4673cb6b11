"""The transforms in the form that Beam YAML takes. A pipeline lists those it uses under `providers`.

Each takes the keywords of the Python transform with the same name, and gives rows with a schema.
"""

from typing import Any

import apache_beam as beam
from apache_beam.typehints.row_type import RowTypeConstraint

from cjkseg_beam import storage, transforms
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter.spec import Models


def _describe(row: Any, error: tuple[type, str, list[str]]) -> beam.Row:
    return beam.Row(element=row, msg=error[1], stack="".join(error[2]))


class _SegmentInBatches(transforms.SegmentText):
    """Batches rows with a schema too. That is safe only if a step without `process_batch` comes next."""

    def _may_hold(self, row: Any) -> bool:
        return True


class SegmentText(beam.PTransform):
    """Add words to each row.

    Args:
        model: The model's path or URL, or a mapping of them by language.
        error_handling: As for Beam's own transforms: `output` names the output for the rows that fail.
        **options: The keywords of `cjkseg_beam.transforms.SegmentText`.

    Returns:
        The rows with the words added. With `error_handling`, also rows of `element`, `msg` and `stack`.

    Raises:
        InputError: If the model or an option cannot be used, or a row fails and is not handled.

    Example:
        >>> transform = SegmentText("zh.cjkseg", error_handling={"output": "rejected"}, normalize=True)
    """

    def __init__(self, model: Models, error_handling: dict[str, str] | None = None, **options: Any) -> None:
        super().__init__()
        if error_handling is not None and list(error_handling) != ["output"]:
            raise InputError(f"error_handling has the keys {list(error_handling)}; give it only 'output'")
        self._tag = error_handling["output"] if error_handling else None
        self._segment = _SegmentInBatches(model, dead_letter_tag=self._tag, **options)

    def expand(self, rows: beam.PCollection) -> beam.PCollection | dict[str, beam.PCollection]:
        tags = [self._tag] if self._tag else []
        outputs = rows | beam.ParDo(self._segment).with_outputs(*tags, main="good")
        pass_on = beam.Map(lambda row: row).with_output_types(
            self._segment.infer_output_type(rows.element_type)
        )
        good = outputs["good"] | "PassOn" >> pass_on
        if self._tag is None:
            return good
        failure = RowTypeConstraint.from_fields(
            [("element", rows.element_type), ("msg", str), ("stack", str)]
        )
        described = outputs[self._tag] | "DescribeErrors" >> beam.MapTuple(_describe).with_output_types(
            failure
        )
        return {"good": good, self._tag: described}


class SegmentFiles(beam.PTransform):
    """Segment files into an output folder. It takes no input, so its entry needs `input: {}`.

    Args:
        inputs: Files, folders, globs or URLs.
        model: The model's path or URL, or a mapping of them by language.
        output: A new or empty folder, or that of a job to finish.
        **options: The keywords of `cjkseg_beam.transforms.SegmentFiles`.

    Returns:
        One row, with `rows_read`, `rows_written` and `words`.

    Raises:
        InputError: If the inputs, the model, an option or the output folder cannot be used.

    Example:
        >>> transform = SegmentFiles("raw", "zh.cjkseg", "words", granularity="search")
    """

    def __init__(self, inputs: storage.Paths, model: Models, output: str, **options: Any) -> None:
        super().__init__()
        self._segment = transforms.SegmentFiles(inputs, model, output, **options)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | self._segment
            | beam.Select(
                rows_read=lambda summary: int(summary["rows_read"]),
                rows_written=lambda summary: int(summary["rows_written"]),
                words=lambda summary: int(summary["words"]),
            )
        )
