"""Forms come from a corpus, a MeCab lexicon or a teacher, and are chosen as a full search would."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.dictionaries.features import Features, parse_features
from cjkseg_beam.errors import InputError
from cjkseg_beam.forms.analyser import LEMMA, Analyser
from cjkseg_beam.forms.lexicon import ENTRIES, Lexicon, to_arrays
from cjkseg_beam.forms.mecab import read_compiled
from cjkseg_beam.models.forms import lexicon_forms, unidic_forms
from cjkseg_beam.teaching.labelling import label
from cjkseg_beam.teaching.process import borrow, close_idle
from cjkseg_beam.teaching.teacher import parse_teacher
from tests.support.forms import japanese_model, treebank, treebank_batches, with_forms

pytestmark = pytest.mark.xdist_group("crf")

IPADIC = """行っ,1,1,100,動詞,自立,*,*,五段・カ行促音便,連用タ接続,行く,イッ,イッ
行っ,2,2,200,動詞,自立,*,*,五段・ワ行促音便,連用タ接続,行う,オコナッ,オコナッ
を,3,3,0,助詞,格助詞,一般,*,*,*,を,ヲ,ヲ
に,0,0,0,助詞,格助詞,一般,*,*,*,に,ニ,ニ
鞄,0,0,0,名詞,一般,*,*,*,*,鞄,カバン,カバン
"""


def forms_of(model, text, name, **options):
    return Segmenter(model, **options).columns([text], **{name: True})[name][0].as_py()


def write_lexicon(folder, matrix="4 4\n3 2 -900\n"):
    for name, text in {"a.csv": IPADIC, "unk.def": "ALPHA,0,0,9,名詞,固有名詞,*,*,*,*,*\n"}.items():
        (folder / name).write_text(text, encoding="euc-jp")
    (folder / "matrix.def").write_text(matrix)
    return [str(folder)]


@pytest.mark.parametrize("seed", range(20))
def test_the_cheapest_entries_are_chosen(seed):
    random = np.random.RandomState(seed)
    connections = random.randint(256, size=(5, 5))
    connections[0, :2] = 0, 254  # So that rounding to 8 bits changes nothing.
    connections = np.minimum(connections, 254)
    rows = [
        (word, "", f"{word}{i}", "", "\t\t", *random.randint(5, size=2), random.randint(200))
        for word in "abc"
        for i in range(random.randint(1, 4))
    ]
    analyser = Analyser(
        to_arrays(Lexicon(pa.table(list(zip(*rows, strict=True)), schema=ENTRIES), connections))[1]
    )

    def cost(path):
        pairs = zip([*(row[5] for row in path), 0], [0, *(row[6] for row in path)], strict=True)
        return sum(connections[pair] for pair in pairs) + sum(row[7] for row in path)

    words, bounds = pa.array(random.choice(list("abc"), 9)), np.array([0, 5, 5, 6, 9], np.int32)
    lemmas = analyser.forms(words, analyser.analyse(words, bounds), LEMMA).to_pylist()
    for start, end in itertools.pairwise(bounds):
        choices = [[row for row in rows if row[0] == word] for word in words[start:end].to_pylist()]
        chosen = [next(row for row in rows if row[2] == lemma) for lemma in lemmas[start:end]]
        assert cost(chosen) == min(map(cost, itertools.product(*choices)))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("名詞,普通名詞,一般,*,*,*,ソング,ソング-song,そんぐ,ソング,そんぐ"
         + ',"1,2"' * 6 + ",ソング" + ",*" * 8,
         ("名詞-普通名詞-一般", "", "", "そんぐ", "ソング", "ソング")),
        ("動詞,自立,*,*,一段,連用形,見る,ミ,ミ", ("動詞-自立", "一段", "連用形", "見る", "", "ミ")),
        ("動詞,*,母音動詞,基本連用形,みる,み,代表表記:見る/みる",
         ("動詞", "母音動詞", "基本連用形", "みる", "見る", "ミ")),
        ("名詞,固有名詞,組織,*,*,*,*", ("名詞-固有名詞-組織",)),
    ],
)  # fmt: skip
def test_the_features_of_each_dictionary(line, expected):
    assert parse_features(line) == Features(*expected)


def test_a_mecab_lexicon_gives_forms_and_its_matrix_chooses(tmp_path):
    model = with_forms(japanese_model(), listed=lexicon_forms(write_lexicon(tmp_path), "euc-jp", None))
    assert forms_of(model, "を 行っ に 行っ ABC", "lemmas") == ["を", "行う", "に", "行く", "ABC"]
    assert forms_of(model, "鞄 ABC", "tags", tag_set="ipadic") == ["名詞-一般", "名詞-固有名詞"]
    alone = with_forms(model, listed=lexicon_forms([str(tmp_path / "a.csv")], "euc-jp", None))
    assert alone.forms.summary == model.forms.summary
    (tmp_path / "matrix.def").unlink()
    by_cost = with_forms(model, listed=lexicon_forms([str(tmp_path)], "euc-jp", None))
    assert forms_of(by_cost, "を 行っ", "lemmas") == ["を", "行く"]


@pytest.mark.parametrize("matrix", ["2 2\n", "4 4\n9 9 1\n", "4 4\n1 x 1\n", ""])
def test_a_matrix_that_does_not_fit_is_refused(tmp_path, matrix):
    with pytest.raises(InputError, match=r"matrix\.def: is not the matrix"):
        lexicon_forms(write_lexicon(tmp_path, matrix), "euc-jp", None)


def test_a_lexicon_adds_its_words_to_a_corpus_s_and_keeps_to_its_tags(tmp_path):
    listed = lexicon_forms(write_lexicon(tmp_path), "euc-jp", None)
    model = with_forms(japanese_model(), treebank_batches(), listed)
    assert forms_of(model, "鞄 問合せ", "readings") == ["カバン", "トイアワセ"]
    assert model.forms.summary["tags"] == japanese_model().forms.summary["tags"]


def test_a_lexicon_saved_by_hand_reads_as_the_clean_one(tmp_path):
    digests = set()
    for text in IPADIC, "\ufeff" + IPADIC.replace(",", ", ").replace("\n", "\r\n") + "Total,,,300,,,,\r\n":
        (tmp_path / "a.csv").write_bytes(text.encode())
        digests.add(lexicon_forms([str(tmp_path / "a.csv")], None, None).summary["digest"])
    assert len(digests) == 1


def test_a_corpus_without_rare_words_still_tags_unknown_ones():
    model = with_forms(japanese_model(), [treebank_batches()[0][:20]])
    assert forms_of(model, "鞄 を", "tags", tag_set="unidic")[0].startswith("名詞")


def test_knp_gives_forms(tmp_path):
    words = [
        "見 み 見る 動詞 2 * 0 母音動詞 1 基本連用形 8 NIL",
        '鞄 かばん 鞄 名詞 6 普通名詞 1 * 0 * 0 "代表表記:カバン/かばん"',
    ]
    (tmp_path / "a.knp").write_text("\n".join([*words, "EOS\n"]), encoding="utf-8")
    model = with_forms(japanese_model(), list(read_corpus([str(tmp_path / "a.knp")])))
    assert forms_of(model, "見 鞄", "lemmas") == ["見る", "カバン"]
    assert forms_of(model, "見 鞄", "readings", tag_set="juman") == ["ミ", "カバン"]


def test_training_learns_forms_beside_a_corpus_that_has_none(tmp_path):
    (tmp_path / "a.conllu").write_text(treebank(), encoding="utf-8")
    path = str(tmp_path / "ja.cjkseg")
    assert (
        main(["train", str(tmp_path / "a.conllu"), "sample-ja:train", "--method=max-match", "--model", path])
        == 0
    )
    assert Segmenter.load(path, word_form="lemma").cut("問合せを行った") == ["問い合わせ", "を", "行う", "た"]


@pytest.mark.parametrize(
    "name", ["mecab", "model", "function", pytest.param("sudachi", marks=pytest.mark.benchmarks)]
)
def test_a_teacher_gives_forms(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    japanese_model().save("ja.cjkseg")
    Path("own.py").write_text(
        'def cut(text): return [text[:3], ("行っ", "v", "行う", None, "オコナッ"), "た"]', "utf-8"
    )
    if name == "mecab":
        pytest.importorskip("fugashi")
    with borrow(parse_teacher({"model": "ja.cjkseg", "function": "own:cut"}.get(name, name))) as process:
        taught = label(process, pa.array(["会議を行った"])).sentences
    close_idle()
    model = with_forms(japanese_model(), [taught])
    assert (forms_of(model, "行っ", "base_forms"), forms_of(model, "行っ", "readings")) == (
        ["行う"],
        ["オコナッ"],
    )


def test_a_compiled_dictionary_is_read():
    unknown = Path(pytest.importorskip("unidic_lite").DICDIR, "unk.dic").read_bytes()
    entries = read_compiled(unknown, unknown, b"\1\0\1\0\0\0").entries.select(["word", "grammar"]).to_pylist()
    assert [row["grammar"] for row in entries if row["word"] in ("NUMERIC", " digit")] == [
        "名詞-数詞\t\t"
    ] * 2


@pytest.mark.benchmarks
def test_unidic_s_forms_are_mecab_s(tmp_path, monkeypatch):
    import fugashi
    import unidic_lite

    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path))
    analyser = Analyser(unidic_forms(Path(unidic_lite.DICDIR)).arrays())
    tagger, lemmas, expected = fugashi.Tagger(), [], []
    for text in itertools.chain(*(batch["text"].to_pylist() for batch in read_corpus(["sample-ja:train"]))):
        tokens = tagger(text)
        words = pa.array([token.surface for token in tokens])
        expected += [(token.feature.lemma or token.surface).partition("-")[0] for token in tokens]
        entries = analyser.analyse(words, np.array([0, len(words)], np.int32))
        lemmas += analyser.forms(words, entries, LEMMA).to_pylist()
    assert np.mean(np.array(lemmas) == expected) > 0.99


def test_forms_that_do_not_fit_together_are_refused():
    forms = japanese_model().forms
    broken = forms.of({"readings": True}, forms.arrays() | {"connections": np.zeros((1, 1), np.uint8)})
    with pytest.raises(InputError, match="malformed"):
        forms_of(dataclasses.replace(japanese_model(), forms=broken), "を", "lemmas")
