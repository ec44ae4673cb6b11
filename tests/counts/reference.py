"""The counts by their definitions, in plain Python. Each maps a key to a Counter of columns."""

from collections import Counter, defaultdict
from itertools import pairwise


def as_reference(tables):
    """Arrow count tables in the same form. No key may come twice, and no row may be all zeros."""
    found = {}
    for row in (row for table in tables for row in table.to_pylist()):
        key = tuple(value for value in row.values() if isinstance(value, str))
        assert key not in found
        found[key] = Counter({name: value for name, value in row.items() if isinstance(value, int) and value})
    return found


def common_words(corpus, rare=1):
    return {
        word for word, count in Counter(word for words in corpus for word in words).items() if count > rare
    }


def components(word, lexicon):
    parts = []
    while word:
        size = max((size for size in range(len(word) + 1) if word[:size] in lexicon), default=1)
        parts.append(word[:size])
        word = word[size:]
    return parts


def word_bigrams(corpus, lexicon=None):
    counts = defaultdict(Counter)
    for words in corpus:
        for pair in pairwise(["", *words, ""]):
            counts[pair]["count"] += 1
    return counts


def boundary_pairs(corpus, lexicon=None):
    counts = defaultdict(Counter)
    for words in corpus:
        states = ["continuation" if i else "boundary" for word in words for i in range(len(word))][1:]
        for i, pair in enumerate(pairwise("".join(words))):
            row = counts["".join(pair),]
            row[states[i]] += 1
            if i:
                row[f"{states[i]}_after_{states[i - 1]}"] += 1
    return counts


def junctures(corpus, lexicon):
    counts = defaultdict(Counter)
    for words in corpus:
        parts = [(part, i) for word in words for i, part in enumerate(components(word, lexicon))]
        for (left, _), (right, place) in pairwise(parts):
            counts[left, right]["inside" if place else "between"] += 1
    return counts


def patterns(corpus, lexicon):
    counts = defaultdict(Counter)
    for words in corpus:
        for parts in (components(word, lexicon) for word in words):
            names = ["begin", *["middle"] * (len(parts) - 2), "end"] if parts[1:] else ["single"]
            for part, name in zip(parts, names, strict=True):
                counts[part,][name] += 1
        text = "".join(words)
        for string in {*lexicon, *text}:
            if found := sum(text.startswith(string, i) for i in range(len(text))):
                counts[string,]["string"] += found
    return counts
