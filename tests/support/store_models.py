"""Stores a tiny model of each method that has none yet, with the words that it gives.

Each format version also gets one model that uses everything that the version can hold.
"""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.methods import METHODS
from cjkseg_beam.models.adaptation import adapt, raw_statistics
from cjkseg_beam.models.model import plan_model
from cjkseg_beam.models.model_file import FORMAT_VERSION
from cjkseg_beam.training.plan import LocalPlan
from tests.support.forms import treebank_batches, with_forms
from tests.support.models import train

FIXTURES = Path(__file__).parents[1] / "fixtures" / "models"
CORPUS = [
    "今天 天气 很 好 。",
    "我们 今天 去 图书馆 。",
    "他们 买 了 3 个 苹果 。",
    "明日 は カレー を 食べる 。",
] * 4
CORPUS += ["王小明 喜欢 天气预报 。", "同学们 很 高兴 。"]
TEXTS = ["我们今天很好。", "他们去图书馆买了25个香蕉。", "今天はカレーパンを食べる", "王大明很喜欢天气预报"]
TEXTS += ["他們吃布丁", "我们去X光"]


def fullest_model():
    """A `crf` model with tags, a lexicon, variants and forms, adapted to raw text and to a correction."""
    words = [line.split() for line in CORPUS]
    tags = [["w" if word == "。" else "n" for word in sentence] for sentence in words]
    plan = LocalPlan([sentence_batch(words, tags)], pa.array(["X光", "香蕉"]))
    model = plan_model(plan, "crf", {}, np.array([[ord("們")], [ord("们")]], np.int32)).handle
    model = with_forms(model, treebank_batches())
    raw = [f"{before}吃布丁{after}。" + "，" * 99 for before in "我你他她" for after in "了吗呢吧"]
    correction = {"text": "很喜欢", "marks": [0, 0], "source": "made up", "line": 1}
    return adapt(model, raw_statistics(model, pa.array(raw)), pa.Table.from_pylist([correction]))


if __name__ == "__main__":
    folder = FIXTURES / f"v{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    listing = folder / "words.json"
    words = json.loads(listing.read_text(encoding="utf-8")) if listing.exists() else {}
    stored = {path.stem for path in FIXTURES.glob("v*/*.cjkseg")}
    for method in (METHODS.keys() - stored) | ({"crf"} - words.keys()):
        model = fullest_model() if method == "crf" else train(method, CORPUS)
        model.save(folder / f"{method}.cjkseg")
        words[method] = Segmenter(model).cut_many(TEXTS)
    lines = (f'"{name}": {json.dumps(words[name], ensure_ascii=False)}' for name in sorted(words))
    listing.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
