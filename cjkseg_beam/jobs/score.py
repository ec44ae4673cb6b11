"""The scoring job: a gold corpus against a model, or against predictions made earlier."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.analysis.scoring import Scores
from cjkseg_beam.analysis.scoring.evaluation import Evaluation
from cjkseg_beam.analysis.scoring.raw_text import check_gold
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.corpus.reading import find_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.score import evaluate_segmentation


def evaluate_corpus(
    gold: ReadCorpus,
    system: SegmenterSpec | ReadCorpus,
    options: PipelineOptions,
    *,
    vocabulary: VocabularyFile | None = None,
    with_mistakes: bool = False,
) -> Evaluation:
    """Evaluates a model, or the predictions that `system` reads. An empty or raw gold corpus is refused."""
    files = find_corpus(gold.paths, gold.format, gold.encoding, gold.words_column)
    check_gold(files)
    spec = system if isinstance(system, SegmenterSpec) else None
    evaluate = evaluate_segmentation(spec=spec, vocabulary=vocabulary, with_mistakes=with_mistakes)

    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        sentences = pipeline | "ReadGold" >> ReadCorpus(files)
        if isinstance(system, SegmenterSpec):
            return sentences | evaluate
        return (sentences, pipeline | "ReadPredicted" >> system) | evaluate

    evaluation: Evaluation = run_for_result(build, options)
    if not evaluation.tally.sentences:
        raise InputError("the gold corpus has no sentences; name a segmented corpus")
    return evaluation


def score_model(
    gold_paths: storage.Paths,
    spec: SegmenterSpec,
    options: PipelineOptions,
    *,
    format: str | None = None,
    encoding: str | None = None,
) -> Scores:
    """Segments a gold corpus's text with a model, and scores the result."""
    return evaluate_corpus(ReadCorpus(gold_paths, format, encoding), spec, options).tally.scores()
