"""Stores a tiny model of each method that has none in the current format, with the words that it gives."""

import json
from pathlib import Path

from cjkseg_beam import Segmenter
from cjkseg_beam.methods import METHODS
from cjkseg_beam.model_file import FORMAT_VERSION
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

if __name__ == "__main__":
    folder = FIXTURES / f"v{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    listing = folder / "words.json"
    words = json.loads(listing.read_text(encoding="utf-8")) if listing.exists() else {}
    for method in METHODS.keys() - words.keys():
        model = train(method, CORPUS)
        model.save(folder / f"{method}.cjkseg")
        words[method] = Segmenter(model).cut_many(TEXTS)
    lines = (f'"{name}": {json.dumps(words[name], ensure_ascii=False)}' for name in sorted(words))
    listing.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
