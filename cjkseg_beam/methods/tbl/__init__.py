"""The segmenter of Lu (2007): character tagging, transformation-based learning (TBL) and heuristics.

    cuts = heuristics(rule_n(... rule_1(initial tags)))

An initial tagger, an SVM or an HMM, gives each character a position tag. (The paper's L, M, R and W are
BEGIN, INSIDE, END and SINGLE here.) An ordered list of rules then corrects the tags. Each rule was chosen
because it removed the most remaining errors on held-out text. Last, heuristics regroup numbers, names and
similar strings.

Departures from the paper:

- The SVM is linear (the paper gives no degree), trained by AdaGrad with dropout, decoded by Viterbi search,
  and can use a lexicon. Training mostly hides the previous tags, and leaves an occurrence out of its own
  ambiguity class. An unknown character keeps its neighbours' features, so that it needs no second model.
- The HMM takes a probability of 0 as 1e-9, so that any constraints leave a path.
- Rules are learned from a bounded sample of held-out folds. Their 35 templates are ours, as the paper lists
  none. The SVM's rules need a gain above 6 rather than 1, and no last stage adds rules that are right twice
  and never wrong: rules with so little evidence lose accuracy.
- A name character must be frequent in names, one beside a dot counts only there, and a name must start and
  end at cuts. A long word must be a word at over 80% of its occurrences, and not all kana or letters. Only a
  pair of Han characters is split as a non-word, with 1 added to each count in its probability.
- The thresholds that the paper leaves open are the constants of `word_lists` and `names`.
"""

import numpy as np

from cjkseg_beam.methods.base import Arrays, Method, Paper
from cjkseg_beam.methods.tbl.alphabet import character_ids, tag_shard
from cjkseg_beam.methods.tbl.initial import LEXICON, initial_tagger, join_arrays, train_tagger
from cjkseg_beam.methods.tbl.learning import train_rules
from cjkseg_beam.methods.tbl.merging import Merger
from cjkseg_beam.methods.tbl.rules import TAG, apply_rules, describe_rules, find_occurrences, prepare_rules
from cjkseg_beam.methods.tbl.settings import Settings
from cjkseg_beam.methods.tbl.word_lists import describe_lists, learn_word_lists
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.training.plan import Plan, Value


class Tbl:
    """The decoder: the initial tagger, then the rules, then the heuristics."""

    def __init__(self, arrays: Arrays, settings: Settings) -> None:
        self._ids, self._alphabet_size = character_ids(arrays["alphabet"]), len(arrays["alphabet"])
        self._tagger = initial_tagger(arrays, settings.tagger, settings.search)
        triggers, tags, _ = arrays["rules"].T.tolist()
        self._rules = prepare_rules(triggers, tags)
        self._merger = Merger(arrays, settings)

    def positions(self, text: Text) -> np.ndarray:
        """Return the uint8 tags after the rules. They may be an invalid sequence, or break a constraint."""
        ids = self._ids[text.codes]
        symbols = np.stack((ids, self._tagger.tags(text, ids)))
        apply_rules(symbols, find_occurrences(ids, self._alphabet_size), self._rules)
        return symbols[TAG].astype(np.uint8)

    def cut(self, text: Text) -> np.ndarray:
        return self._merger.cuts(text, self._ids[text.codes], self.positions(text))


def _train(plan: Plan, settings: Settings) -> Value[Arrays]:
    data = plan.map("Tag characters", tag_shard, plan.corpus)
    tagger, rules = train_tagger(plan, data, settings), train_rules(plan, data, settings)
    return plan.derive(
        "Join tagger, rules and lists", join_arrays, tagger, rules, learn_word_lists(plan, data)
    )


def _describe(arrays: Arrays) -> list[str]:
    lexicon = [f"{'lexicon:':17}{len(arrays[LEXICON]):,} words"] if LEXICON in arrays else []
    return [*lexicon, *describe_lists(arrays), *describe_rules(arrays)]


METHOD = Method(Settings, _train, Tbl, takes_lexicon=True, paper=Paper("Lu 2007", 95.0), describe=_describe)
