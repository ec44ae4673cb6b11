import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam import Segmenter
from tests.support.models import sample_model
from tests.support.texts import awkward_text

pytestmark = pytest.mark.xdist_group("crf")


@pytest.fixture(scope="module")
def segmenter():
    return Segmenter(sample_model(), ["Yahoo!", "モーニング娘。"])


@pytest.mark.parametrize(
    "marked",  # With | between sentences.
    [
        "今天下雨。|明天呢？|不知道！|好",
        "真的吗？！|太好了。。。|走吧",
        "他说：“好。”|我们走了。",
        "他说：“下雨了。|别去了。”|我没听。",
        "他说：“她问：‘去吗？’”|没人回答。",
        '他说："好。"|"那走吧。"|大家走了。',
        "“好！”，他说。|“加油！”的喊声响起。",
        "他来了（真的吗？）",
        "他来了（听说的。未证实。）又走了。|（完。）|下一篇",
        "《你好！世界》是一本书。|《来吧！》也是。",
        "「行こう。待って。」と彼は言った。|「はい。」|ところが雨だ。",
        "「雨だ。」|「そうだね。」|もう遅い。",
        "えっ！と思った。|本当？って聞いた。|すごい！|とても良い。",
        "増加率は３．１４％である．|次に述べる．",
        "价格是3.5元，版本v1.2.3。|文件.txt在这里。",
        "见https://example.org/a?b=1!c.d。|或写信给a.b@example.org。|好",
        "我想……还是算了。|等等……。|再说...也不迟。",
        "“我……”|“你说。”|那么…… |走吧",
        "1. 苹果 2. 香蕉。|一．概要",
        "Dr. Li lives in the U.S. now. |He is 25. |Really? |Yes, e.g. this.",
        "质量不错.|下次再来.",
        "太棒了！😀🎉|下次再来~",
        "标题\n|正文。\r\n\n|“未闭合\n|下一行。”|完",
        "Yahoo!ニュースを見た。|モーニング娘。が好きだ。",
        "他 说 ： “ 好 。 ” |走 吧 。",
        "。|好",
        "“" + "很好。|" * 80 + "完”了。",
    ],
    ids=lambda marked: marked[:12],
)
def test_boundaries(segmenter, marked):
    expected = [sentence.strip() for sentence in marked.split("|")]
    assert segmenter.split_sentences(marked.replace("|", "")) == expected


marks = st.text('好a1A。！.…“”（）《》"と \n', max_size=30)


@given(st.lists(st.none() | awkward_text | marks, max_size=4))
def test_numbers_count_up_from_zero_in_each_row_and_match_the_sentences(segmenter, texts):
    columns = segmenter.columns(texts, sentences=True)
    assert list(columns) == ["words", "sentences"]
    for text, words, numbers in zip(texts, *(lists.to_pylist() for lists in columns.values()), strict=True):
        if text is None:
            assert numbers is None
            continue
        sentences = segmenter.split_sentences(text)
        assert numbers == sorted(numbers) and set(numbers) == set(range(len(sentences)))
        assert all(word in sentences[number] for word, number in zip(words, numbers, strict=True))
