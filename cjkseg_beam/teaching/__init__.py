"""Learning from a teacher: another segmenter cuts a sample of raw text, and a model is trained on that."""

TEACHERS = "wapic, mecab, mecab:FOLDER, sudachi:A|B|C, jieba, a model, or package.module:function"
MAX_WORDS = 10_000_000  # The default limit on the taught words that a model is trained on.
MAX_SET_ASIDE = 0.1  # The default limit on the share of sentences that a teacher may fail on.
