"""Converts UTF-8 rows to a `Text`, with all constraints on cuts applied."""

from typing import NamedTuple

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.arrays import Alignment, Text, read_rows
from cjkseg_beam.text.characters import CODE_MASK, PAD, Characters, characters
from cjkseg_beam.text.constraints import keep_classes_whole
from cjkseg_beam.text.scripts import Scripts, compile_scripts, separate_scripts
from cjkseg_beam.text.user_words import NO_USER_WORDS, UserMatches, UserWords, match_user_words
from cjkseg_beam.text.utf8 import Utf8

# Raise this with every release that changes the words or tags that some model and options give, here or in
# the handling of dictionaries, search terms and filters. Manifests record it for each file.
TEXT_RULES_VERSION = 3


class Rules(NamedTuple):
    """Everything that decides cuts before the decoder does."""

    characters: Characters  # The model's own, but with variants left as they are if there are user words.
    classes: int  # As `class_bits` gives them.
    user_words: UserWords
    scripts: Scripts


def make_rules(classes: int, user_words: UserWords = NO_USER_WORDS, scripts: Scripts | None = None) -> Rules:
    """Collect the rules. Without a model's `scripts`, there are no variants and no words of mixed script."""
    scripts = scripts or compile_scripts()
    known = scripts.characters
    if len(user_words.gaps):  # They match the text as it is written.
        known = known._replace(table=known.table & ~CODE_MASK | characters().table & CODE_MASK)
    return Rules(known, classes, user_words, scripts)


@kernel
def read_matched(rows: Utf8, rules: Rules) -> tuple[Text, Alignment, UserMatches]:
    """Do as `read_constrained` does, with the user's forced entries, and say where all the entries match."""
    text, alignment = read_rows(rows, rules.characters)
    keep_classes_whole(text, alignment, rules.classes)
    matches = match_user_words(text, alignment, rules.user_words)
    for i in range(len(text.codes)):
        code = text.codes[i]
        text.codes[i] = rules.scripts.characters.table[code] & CODE_MASK if code != PAD else PAD
    separate_scripts(text, alignment, rules.scripts)
    return text, alignment, matches


@kernel
def read_constrained(rows: Utf8, rules: Rules) -> tuple[Text, Alignment]:
    """Read rows as `read_rows` does, then set the gaps and normalize digits and variant characters.

    The user's entries are left out: with any, use `read_matched`.
    """
    text, alignment = read_rows(rows, rules.characters)
    keep_classes_whole(text, alignment, rules.classes)
    separate_scripts(text, alignment, rules.scripts)
    return text, alignment
