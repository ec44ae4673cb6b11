"""A tiny model-labelled Japanese treebank with forms, and models that have them."""

import functools
import tempfile
from pathlib import Path

from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.forms.learning import sample_forms
from cjkseg_beam.models.forms import add_forms
from cjkseg_beam.training.plan import LocalPlan
from tests.support.models import train

# A name, then the word, its base form, lemma, reading, universal tag and UniDic tag.
_WORDS = """
went 行っ 行く 行く イッ VERB 動詞-非自立可能
held 行っ 行う 行う オコナッ VERB 動詞-一般
に に に に ニ ADP 助詞-格助詞
を を を を ヲ ADP 助詞-格助詞
た た た た タ AUX 助動詞
。 。 。 。 _ PUNCT 補助記号-句点
お お お 御 オ NOUN 接頭辞
学校 学校 学校 学校 ガッコウ NOUN 名詞-普通名詞-一般
会議 会議 会議 会議 カイギ NOUN 名詞-普通名詞-サ変可能
問合せ 問合せ 問合せ 問い合わせ トイアワセ NOUN 名詞-普通名詞-サ変可能
窓口 窓口 窓口 窓口 マドグチ NOUN 名詞-普通名詞-一般
コーヒー コーヒー コーヒー コーヒー コーヒー NOUN 名詞-普通名詞-一般
おいしい おいしい おいしい 美味しい オイシイ ADJ 形容詞-一般
ください ください くださる 下さる クダサイ VERB 動詞-非自立可能
"""
_SENTENCES = [
    "学校 に went た 。",
    "会議 に went た 。",
    "会議 を held た 。",
    "お 問合せ を held た 。",
    "おいしい コーヒー を ください 。",
] * 4 + ["窓口 に went た 。"]


def treebank():
    """The sentences in CoNLL-U."""
    words = {name: fields for name, *fields in map(str.split, _WORDS.strip().splitlines())}
    lines = []
    for sentence in _SENTENCES:
        for number, name in enumerate(sentence.split(), 1):
            word, base, lemma, reading, tag, detailed = words[name]
            misc = f"SpaceAfter=No|UnidicInfo=,{lemma},{word},{base}|Reading={reading.strip('_')}"
            lines.append("\t".join((str(number), word, lemma, tag, detailed, *"____", misc)))
        lines.append("")
    return "\n".join(lines) + "\n"


def with_forms(model, batches=(), listed=None):
    """Add the forms of a corpus and of a lexicon, without Beam."""
    samples = list(map(sample_forms, LocalPlan(batches).corpus.handle)) if batches else []
    return add_forms(model, samples, listed)


@functools.cache
def treebank_batches():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "ja.conllu")).write_text(treebank(), encoding="utf-8")
        return list(read_corpus([str(path)]))


@functools.cache
def japanese_model():
    return with_forms(train("crf", treebank_batches()), treebank_batches())
