"""Trains models on a segmented corpus."""

from typing import Any

import apache_beam as beam

from cjkseg_beam import storage
from cjkseg_beam.dictionaries.named_lexicons import traditional_variants
from cjkseg_beam.forms.learning import sample_forms
from cjkseg_beam.methods import DEFAULT_METHOD, check_request, find_method
from cjkseg_beam.models.forms import add_forms, lexicon_forms
from cjkseg_beam.models.model import plan_model
from cjkseg_beam.text.scripts import NO_VARIANTS
from cjkseg_beam.training.work import WorkFolder
from cjkseg_beam.transforms.beam_plan import BeamPlan
from cjkseg_beam.transforms.lexicon import lexicon_reader
from cjkseg_beam.transforms.staging import choose_work_folder, stage_value


class TrainModel(beam.PTransform):
    """Trains a model on `ReadCorpus`'s batches, or on a list of words for each sentence.

    The same corpus and settings give the same model on any number of workers.

    Args:
        method: The name of a method, as `cjkseg train --help` lists them.
        lexicon: Files of words, or a name such as `jieba`. They are read while the pipeline is built. The
            workers must be able to reach them only if they compress to over 4 MiB.
        lexicon_encoding: The encoding of those files, if it cannot be detected.
        lexicon_layout: The layout of those files, as `--lexicon-layout` takes it, if it cannot be detected.
        traditional: Make the model read traditional Chinese characters as their simplified forms.
        work_folder: A folder of this training's own, which every worker can reach. A job that was killed
            resumes from it, and one that succeeds empties it. By default the work goes to a temporary
            folder, which on a cluster is below --temp_location, and cannot be resumed.
        **settings: The method's settings, such as `epochs=2`.

    Returns:
        A PCollection of one model. Store it with its `save(path)`.

    Raises:
        InputError: If the method or a setting is unknown, or the lexicon cannot be read or used. When the
            pipeline runs, if the corpus is empty or unsegmented.

    Example:
        >>> model = pipeline | ReadCorpus("corpus.txt") | TrainModel("crf", epochs=2)
        >>> model | beam.Map(lambda trained: trained.save("zh.cjkseg"))
    """

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        lexicon: storage.Paths | None = None,
        *,
        lexicon_encoding: str | None = None,
        lexicon_layout: str | None = None,
        traditional: bool = False,
        work_folder: storage.PathLike | WorkFolder | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        check_request(method, settings, bool(lexicon))
        self._method, self._settings = method, settings
        self._lexicon = (lexicon, lexicon_encoding, lexicon_layout)
        self._has_forms = getattr(find_method(method).configure(settings), "tagger", True)
        self._traditional, self._work_folder = traditional, work_folder

    def expand(self, corpus: Any) -> beam.PCollection:  # Beam warns of a union as a hint.
        read_lexicon = lexicon_reader(*self._lexicon)
        variants = traditional_variants() if self._traditional else NO_VARIANTS
        pipeline = (corpus if isinstance(corpus, beam.PCollection) else corpus[0]).pipeline
        work = choose_work_folder(self._work_folder, pipeline)
        plan = BeamPlan(corpus, read_lexicon, work)
        trained = plan_model(plan, self._method, self._settings, variants)
        # A Chinese model's lemma is the simplified spelling, whatever its corpus says.
        if self._has_forms and not self._traditional:
            paths, *reading = self._lexicon
            # A step loads a `Stored` argument, so the lexicon stays out of the job's graph.
            listed = stage_value(lexicon_forms(storage.as_list(paths or []), *reading), pipeline)
            samples = plan.gather("Read forms", sample_forms, plan.corpus)
            trained = plan.derive("Learn forms", add_forms, trained, samples, listed)
        model = plan.result(trained)
        return model if work is self._work_folder else plan.clear_after(model)
