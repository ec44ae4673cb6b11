"""Strategies for text that is hard on a segmenter."""

from hypothesis import strategies as st

PIECES = [
    *"今天我们在的东京へ行くカーﾊﾟ𩸽年〇07７aZｂé.,，:/@'-\0 \t\r\n\u3000\u2028\x1f\x85",
    *"\u0301\u3099\u200d\u200c\ufe0f\U000e0100\u0600\u094d\u0915\u0903\u1100\u1161\u11a8가각👩🚀🏽🇯🇵",
    *["http://", "www.", "example.org", "今天", "学校"],
]

awkward_text = st.lists(st.sampled_from(PIECES) | st.characters(codec="utf-8"), max_size=30).map("".join)
