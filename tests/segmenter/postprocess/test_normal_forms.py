import random
import unicodedata

import pyarrow as pa

from cjkseg_beam.segmenter.postprocess.normal_forms import normal_forms

# Of several combining classes. Some decompose into two marks, and the half-width one is not itself a mark.
MARKS = "\u0301\u0316\u0323\u0334\u0344\u0345\u0f73\u3099\uff9e\U0001d165"


def test_long_runs_of_marks_get_the_standard_normal_form():
    draw = random.Random(0)
    words = [base + "".join(draw.choices(MARKS, k=size)) for base in "Aǖǰｶ" for size in (3, 127, 128, 500)]
    expected = [unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", w).casefold()) for w in words]
    assert normal_forms(pa.array(words)).to_pylist() == expected


def test_a_million_marks_out_of_order_are_sorted():
    """An insertion sort would take a quarter of an hour."""
    [found] = normal_forms(pa.array(["x" + "\u0301\u0316" * 500_000])).to_pylist()
    assert found == "x" + "\u0316" * 500_000 + "\u0301" * 500_000
