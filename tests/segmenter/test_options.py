"""Every declared option reaches every interface, and the released ones keep their identity."""

import dataclasses
import inspect
import json

import pyarrow as pa
import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.cli.main import parse
from cjkseg_beam.cli.options import segmenter_arguments
from cjkseg_beam.jobs import nightly_config
from cjkseg_beam.segmenter.options import COLUMNS, ColumnOptions, SegmenterOptions
from cjkseg_beam.segmenter.spec import SegmenterSpec
from cjkseg_beam.transforms import SegmentFiles, SegmentText
from tests.batch.helpers import ROOT
from tests.support.forms import japanese_model
from tests.support.models import sample_model

SEGMENT = ["segment", "in", "--model", "m", "--output", "out"]


@pytest.mark.parametrize("options", [SegmenterOptions, ColumnOptions])
def test_each_option_is_a_documented_keyword_a_flag_and_a_config_key(options):
    own = Segmenter.load if options is SegmenterOptions else Segmenter.columns
    for function in (own, SegmentText.__init__, SegmentFiles.__init__):
        for option in options.declared():
            assert option.name in inspect.signature(function).parameters
            assert function is SegmentText.__init__ or f"    {option.name}: " in function.__doc__
    keys = {option.key for option in options.with_keys()}
    assert keys <= vars(parse(SEGMENT)).keys() & nightly_config._KEYS.keys()
    assert options.from_keys(vars(parse(SEGMENT))) == options()


def test_each_column_is_as_declared_and_published_and_the_same_alone_as_with_the_others():
    segmenter, texts = (
        Segmenter(dataclasses.replace(sample_model(), forms=japanese_model().forms)),
        ["我们在学校。他说：好！", None, ""],
    )
    together = segmenter.columns(texts, **{option.name: True for option in ColumnOptions.declared()})
    declared = [(name, pa.list_(column.item_type)) for name, column in COLUMNS.items()]
    assert [(name, lists.type) for name, lists in together.items()] == declared
    published = json.loads((ROOT / "schemas/output.json").read_text())["columns"][:-1]  # Not `language`.
    assert [(each["name"], each["type"]) for each in published] == [
        (name, f"list<{column.item_type}>") for name, column in COLUMNS.items()
    ]
    for option in ColumnOptions.declared():
        names = ["words", *(column.name for column in option.columns)]
        assert segmenter.columns(texts, **{option.name: True}) == {name: together[name] for name in names}


def test_released_positions():
    assert list(inspect.signature(Segmenter.load).parameters)[:4] == [
        "path",
        "user_words",
        "user_dict",
        "keep_whole",
    ]
    assert list(inspect.signature(Segmenter.columns).parameters)[:4] == ["self", "strings", "offsets", "tags"]


def test_flags_become_keywords():
    flags = ["--user-dict", "/a", "--allow-cuts-in", "letters,numbers", "--user-dict", "s3://b/c"]
    expected = {"user_dict": ("/a", "s3://b/c"), "keep_whole": ("addresses",)}
    assert segmenter_arguments(parse(SEGMENT + flags)) == expected


def test_a_wrong_keyword_or_value_is_named():
    with pytest.raises(TypeError, match="'user_dic'; did you mean user_dict"):
        SegmentFiles("in", "m", "out", user_dic="x")
    with pytest.raises(InputError, match="offsets is the string 'false'"):
        ColumnOptions(offsets="false")


def test_new_options_at_their_defaults_leave_the_digest_alone():
    options = SegmenterOptions(
        user_dict="/d",
        user_dict_encoding="gbk",
        user_words=["蓝莓", ("一", "份")],
        keep_whole=["numbers", "letters"],
    )
    spec = SegmenterSpec("/m", "ab", options, (("user_dict", "cd"),))
    assert spec.digest(text_rules=2) == "75234e23fd07f7cd"
    assert spec.describe() == {
        "digest": "0629c1b7f7077ee4",
        "model": "/m",
        "model_digest": "ab",
        "text_rules": 3,
        "user_dict": ("/d",),
        "user_dict_digest": "cd",
        "keep_whole": ["letters", "numbers"],
    }
