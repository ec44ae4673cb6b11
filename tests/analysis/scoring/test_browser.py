"""Opens the pages in Chromium. Screenshots are left in pytest's --basetemp."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.browser

VIEWS = {"desktop": (1280, "light"), "phone": (375, "dark")}
MARKUP = "<img/src=x>"

# The pairs of labels in the visible charts that overlap, as the browser lays them out.
COLLISIONS = """() => {
    const boxes = [...document.querySelectorAll('.chart text')]
        .map(text => [text.textContent, text.getBoundingClientRect()]).filter(([, box]) => box.width);
    return boxes.flatMap(([name, a], i) => boxes.slice(0, i)
        .filter(([, b]) => a.left < b.right && b.left < a.right)
        .filter(([, b]) => a.top + 3 < b.bottom && b.top + 3 < a.bottom)
        .map(([other]) => [name, other]));
}"""


def views(browser, path):
    """The page at each width, checked for what holds of every page."""
    url = Path(path).resolve().as_uri()
    for name, (width, colours) in VIEWS.items():
        page = browser.new_page(viewport={"width": width, "height": 800}, color_scheme=colours, offline=True)
        events = []
        page.on("request", lambda request, events=events: events.append(request.url))
        page.on("console", lambda message, events=events: events.append(message.text))
        page.goto(url)
        page.screenshot(path=f"{name}.png", full_page=True)
        assert events == [url]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        yield page
        page.close()


def test_the_score_report(browser, cjkseg):
    Path("gold.txt").write_text(
        f"研究 生命 的 起源\n{MARKUP} 很 甜\n{'很 长 ' * 200}\nコーヒー を 飲む", "utf-8"
    )
    Path("cut.txt").write_text(
        f"研究生 命 的 起 源\n{MARKUP}很 甜\n{'很长' * 200}\nコー ヒー を 飲む", "utf-8"
    )
    cjkseg("score gold.txt --predicted cut.txt --vocabulary sample-zh:train --report report.html")
    for page in views(browser, "report.html"):
        assert MARKUP in page.inner_text("body")
        assert page.locator("img").count() == 0
        gold, predicted = (
            page.locator(f".{side} td").evaluate_all("cells => cells.map(c => [c.textContent, c.offsetLeft])")
            for side in ("gold", "predicted")
        )
        assert gold == predicted != []


@pytest.mark.parametrize(
    ("options", "charts"),
    [("", 3), ("--learning-curve --methods max-match,unigram,bigram,boundary-hmm", 4)],
    ids=["all-methods", "learning-curve"],
)
def test_the_comparison(browser, cjkseg, options, charts):
    cjkseg(f"compare --train sample-zh:train --test sample-zh:test --output out {options}")
    for page in views(browser, "out/comparison.html"):
        assert page.locator(".chart:visible").count() == charts
        assert page.evaluate(COLLISIONS) == []
