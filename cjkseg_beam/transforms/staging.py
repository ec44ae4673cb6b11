"""Copies what only the driver has to where a cluster's workers can read it: below --temp_location.

That is a named corpus or ready model in the user's cache, and any other local model or dictionary. Inputs and
outputs are never copied. With a local runner, or without a temporary location, everything stays as it is.
"""

import dataclasses
import functools
import hashlib
import posixpath
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import GoogleCloudOptions, TestOptions
from apache_beam.pvalue import AsIter, AsSingleton

from cjkseg_beam import storage
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.segmenter.options import Files
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.training.work import Stored, WorkFolder

_LOCAL_RUNNERS = ("FnApiRunner", "SwitchingDirectRunner", "BundleBasedDirectRunner")
_load_once = functools.lru_cache(16)(Stored.load)


def is_remote(pipeline: beam.Pipeline) -> bool:
    """Whether the workers may be on other machines."""
    return type(pipeline.runner).__name__ not in _LOCAL_RUNNERS


def can_stage(pipeline: beam.Pipeline) -> bool:
    return is_remote(pipeline) and bool(pipeline.options.view_as(GoogleCloudOptions).temp_location)


def _temporary(pipeline: beam.Pipeline) -> str:
    return storage.absolute(pipeline.options.view_as(GoogleCloudOptions).temp_location).rstrip("/")


def new_work_folder(pipeline: beam.Pipeline) -> WorkFolder:
    """Choose a folder for this run alone. A local runner's is deleted with the pipeline, at the latest."""
    if is_remote(pipeline):
        name = f"cjkseg-work-{uuid.uuid4().hex}"
        return WorkFolder(f"{_temporary(pipeline)}/{name}" if can_stage(pipeline) else None)
    folder = tempfile.mkdtemp(prefix="cjkseg-work-")
    weakref.finalize(pipeline, shutil.rmtree, folder, ignore_errors=True)
    return WorkFolder(f"{folder}/steps")


def choose_work_folder(
    given: storage.PathLike | WorkFolder | None, pipeline: beam.Pipeline, subfolder: str = ""
) -> WorkFolder:
    """Resolve a transform's `work_folder`. A `WorkFolder` is returned as it is, and its owner clears it."""
    if given is None:
        return new_work_folder(pipeline)
    if isinstance(given, WorkFolder):
        return given
    return WorkFolder(posixpath.join(storage.absolute(given), subfolder).rstrip("/"))


def _clear(work: WorkFolder, result: Any, *_ends: Any) -> Any:
    work.clear()
    return result


def clear_after(
    work: WorkFolder, last: beam.PCollection, label: str, others: Iterable[beam.PCollection] = ()
) -> beam.PCollection:
    """Pass on the one element of `last`, and delete the work files once it and the `others` are done."""
    # A runner keeps side inputs, so a retry of this step needs none of the files. It has a root of its own,
    # because the local runner holds a Flatten of results back until all its readers have run.
    folder = last.pipeline | f"{label}: folder" >> beam.Create([work])
    return folder | label >> beam.Map(_clear, AsSingleton(last), *map(AsIter, others))


def _upload(contents: Mapping[str, bytes], pipeline: beam.Pipeline) -> str:
    """Write files into a folder that is named for their contents, so that no job alters another's."""
    digests = [(name, hashlib.sha256(data).digest()) for name, data in contents.items()]
    folder = f"{_temporary(pipeline)}/cjkseg-staged/{hashlib.sha256(repr(digests).encode()).hexdigest()[:32]}"
    # Even if they are there already: a bucket's lifecycle rule may be about to delete an old copy.
    for name, data in contents.items() if not pipeline.options.view_as(TestOptions).dry_run else ():
        storage.write_bytes(f"{folder}/{name}", data)
    return folder


def stage(path: str, pipeline: beam.Pipeline) -> str:
    """Return a path at which the workers find what this file, folder or glob holds."""
    if not (can_stage(pipeline) and storage.is_local(path)):
        return path
    files = storage.expand(path)
    folder = _upload({file.relative: storage.read_bytes(file.url) for file in files}, pipeline)
    return f"{folder}/{posixpath.basename(path)}" if files[0].url == storage.absolute(path) else folder


def stage_value(value: Any, pipeline: beam.Pipeline) -> Stored:
    """Keep a value of the driver's out of the job's graph, unless a cluster has no --temp_location."""
    if not can_stage(pipeline):
        return new_work_folder(pipeline).store(value)
    return Stored(f"{_upload({'value': WorkFolder(None).store(value).data}, pipeline)}/value")


def stage_segmenter(spec: SegmenterSpec, pipeline: beam.Pipeline) -> SegmenterSpec:
    """Stage a model and its dictionaries. The digests stay the same, as they cover contents, not paths."""
    if not can_stage(pipeline):
        return spec
    files = {
        name: Files(stage(path, pipeline) for path in paths) for name, paths in spec.options.files().items()
    }
    options = dataclasses.replace(spec.options, **files)  # type: ignore[arg-type]
    return dataclasses.replace(spec, model=spec.model and stage(spec.model, pipeline), options=options)


class _StagedVocabulary(VocabularyFile):
    def get(self) -> pa.Array:
        return _load_once(Stored(self.path))


def stage_vocabulary(file: VocabularyFile, pipeline: beam.Pipeline) -> VocabularyFile:
    """Stage the words themselves, which the driver has already read from a model, list or corpus."""
    if not can_stage(pipeline):
        return file
    return _StagedVocabulary(str(stage_value(file.get(), pipeline).url), None, False, ())
