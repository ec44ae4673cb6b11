"""Fu and Luke's (2003) word-juncture model, and the baselines that it was measured against.

A word is either known, or a sequence of known components e1..en. `juncture` (their M1) puts both in one
lattice, and finds the words that maximise the product over the sentence of

    known:    P(single | w)
    unknown:  P(begin | e1) * P(middle | e2) ... P(end | en) * P(inside | e1 e2) ... P(inside | en-1 en)
    and each: P(between | a b) * P(b | a),   where a ends the word before and b starts this one.

`juncture-two-stage` (M2) scores in the same way, but may only join the words that `bigram` (M4) chose.
`juncture-char` (M3) does so with characters for components. `unigram` is M5; M6 is in `max_match`.

A pattern's probability is its count over the string's raw frequency. An unknown word must also pass a filter
on its length, each component's word-formation power (begin + middle + end) and each inner juncture.

The paper has a dictionary and gives no smoothing. Here, without a dictionary, the rare words of the corpus
are also counted as if unknown: unlike held-out folds, that lets counts be merged. Every estimate is smoothed
(see `estimate`). An unseen pair is inside a word as often as its classes' pairs that were seen once, scaled
down because a join pays no bigram factor; its P(between) is 1. A known word may also be decoded as a sequence
of components, and a number or a run of letters is one component. The paper only names M2 to M5: here M2 and
M3 use M1's estimates and filter, and M4 and M5 count and decode an unknown word as its components.
"""
