"""The first pass: counts the out-of-vocabulary words that might belong in a dictionary."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.tables import count_rows, merge_counts
from cjkseg_beam.text.arrays import normalize

MAX_CANDIDATES = 20_000
NO_CANDIDATES = pa.schema({"word": pa.string(), "count": pa.int64(), "documents": pa.int64()}).empty_table()

# Without digits or punctuation there is no Arabic number, URL or e-mail address, and no spreadsheet formula.
_WORD_SHAPE = r"^\pL[\pL\pM・·]{0,18}[\pL\pM]$"
# The segmenter keeps a run of letters whole, so a word of letters alone needs no entry.
_HAN_OR_KANA = r"[\p{Han}\p{Hiragana}\p{Katakana}]"
_NUMERALS = "〇零一二三四五六七八九十百千万萬亿億兆两兩廿卅几幾壹贰叁肆伍陆柒捌玖拾佰仟"
_HAN_NUMBER = (
    f"^[第数數好上近]?[{_NUMERALS}]+((分之|分の|[点點·・])[{_NUMERALS}]+)?[多余餘来來]?[{_NUMERALS}]*"
    "([年月日号號时時点點分秒个個元円块塊岁歲歳天次楼樓层層折]|[点點分秒][钟鐘]|月份|[个個]?小[时時]|[ヶかカ个個]月"
    "|[時分秒年日週]間|世[纪紀])?[半多]?$"
)


def count_candidates(sentences: pa.RecordBatch, known: pa.Array) -> pa.Table:
    """Count a batch's candidate words, in columns `word`, `count` and `documents` (the rows that have it).

    Numbers are left out, and so are the words whose normalized form is in `known`.
    """
    encoded = pc.list_flatten(sentences["words"]).dictionary_encode()
    words = encoded.dictionary
    wanted = pc.and_(
        pc.match_substring_regex(words, _WORD_SHAPE), pc.match_substring_regex(words, _HAN_OR_KANA)
    )
    unwanted = pc.or_(pc.match_substring_regex(words, _HAN_NUMBER), pc.is_in(normalize(words), known))
    chosen = pc.and_not(wanted, unwanted).take(encoded.indices)
    rows = pc.list_parent_indices(sentences["words"]).cast(pa.int32())
    by_row = count_rows(word=words.take(encoded.indices.filter(chosen)), row=rows.filter(chosen))
    ones = pa.repeat(1, len(by_row))
    return merge_counts([by_row.drop_columns("row").append_column("documents", ones)])


def most_widespread(tables: Iterable[pa.Table]) -> pa.Table:
    """Keep the candidates that the most documents have, from tables of final counts that share no word."""
    table = pa.concat_tables([NO_CANDIDATES, *tables])
    order = [("documents", "descending"), ("count", "descending"), ("word", "ascending")]
    return table.take(pc.sort_indices(table, order)[:MAX_CANDIDATES])
