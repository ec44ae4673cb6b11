"""Strategies for text that is hard on a segmenter."""

import regex
from hypothesis import strategies as st

from cjkseg_beam.text.characters import INVISIBLE_PATTERN

PIECES = [
    *"今天我们在的东京へ行くカーﾊﾟ𩸽年〇07７aZｂé.,，:/@'-\0 \t\r\n\u3000\u2028\x1f\x85",
    *"\u200b\ufeff\u0301\u3099\u200d\u200c\ufe0f\U000e0100\u0600\u094d\u0915\u0903\u1100\u1161\u11a8가각👩🚀🏽🇯🇵",
    *["http://", "www.", "example.org", "今天", "学校"],
]


def visible(text):
    return "".join(regex.sub(INVISIBLE_PATTERN, "", text).split())


awkward_text = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), max_size=30).map("".join)
