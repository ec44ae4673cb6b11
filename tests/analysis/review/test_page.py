"""Works through the review page in Chromium. Screenshots are left in pytest's --basetemp."""

import json

import pytest

from cjkseg_beam.analysis.report.review import review_page
from cjkseg_beam.analysis.review.choice import Clause
from cjkseg_beam.corpus.corrections import read_corrections

pytestmark = pytest.mark.browser

MARKUP = "</script><img/src=x>"
CLAUSES = [
    Clause(["研究生", "命", "的", "起源", "。"], [0.4, 0.4, 0.99, 0.9, 1.0]),
    Clause(["蓝", "莓塔", "很", "甜"], [0.3, 0.2, 0.9, 0.9]),
    Clause(["𠮷野", "👨‍👩‍👧", MARKUP, "<!--", "{{x}}"], [0.5] * 5),
]


@pytest.fixture
def open_page(browser, tmp_path):
    """Opens a new tab on the page. Nothing may be fetched, and nothing may go wrong in it."""
    (path := tmp_path / "page.html").write_bytes(review_page(CLAUSES, "page.html", {"Raw text": MARKUP}))
    context, events = browser.new_context(offline=True), []
    context.on("request", lambda request: events.append(request.url))
    context.on("console", lambda message: events.append(message.text))
    context.on("weberror", lambda error: events.append(str(error.error)))

    def open_page(script=""):
        page = context.new_page()
        page.add_init_script(script)
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert set(events) == {path.as_uri()}


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def listed(page):
    return page.locator("#list li").all_text_contents()


def saved(page, tmp_path):
    with page.expect_download() as download:
        press(page, "Control+s")
    assert download.value.suggested_filename == "page.corrections.jsonl"
    download.value.save_as(path := tmp_path / "saved.jsonl")
    rows = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    assert read_corrections(path)["text"].to_pylist() == [row["text"] for row in rows]
    return [row["words"] for row in rows]


def test_with_the_mouse_only_accepted_clauses_are_saved(open_page, tmp_path):
    page = open_page()
    assert page.locator("#save").is_disabled()
    page.get_by_label("Cut between 究 and 生").click()
    page.get_by_label("Cut between 生 and 命").click()
    page.screenshot(path=tmp_path / "desktop.png")
    page.click("#accept")
    page.click("#skip")
    page.get_by_label("Cut between 𠮷 and 野").click()
    assert page.inner_text("#counts") == "1 accepted (5 words), 1 skipped, 1 to go"
    assert saved(page, tmp_path) == [["研究", "生命", "的", "起源", "。"]]


def test_with_the_keyboard_and_undo(open_page, tmp_path):
    page = open_page()
    press(page, "s ArrowRight Space ArrowRight Space ArrowLeft ArrowLeft Space Enter")
    assert listed(page)[1] == "蓝莓 塔 很甜"
    press(page, "u Control+z")
    assert (listed(page)[1], page.inner_text("#place")) == ("蓝莓 塔 很 甜", "Clause 2 of 3")
    press(page, "Enter")
    assert saved(page, tmp_path) == [["蓝莓", "塔", "很", "甜"]]


def test_enter_accepts_after_a_click_on_another_button(open_page):
    page = open_page()
    page.click("#skip")
    press(page, "Enter")
    assert page.inner_text("#counts") == "1 accepted (4 words), 1 skipped, 1 to go"


def test_work_and_undo_outlive_the_tab(open_page):
    first = open_page()
    press(first, "ArrowRight Space Enter")
    first.close()
    page = open_page()
    assert (listed(page)[0], page.inner_text("#place")) == ("研 究生 命 的 起源 。", "Clause 2 of 3")
    press(page, "u u")
    assert listed(page)[0] == "研究生 命 的 起源 。"


def test_two_tabs_share_their_work(open_page):
    first, second = open_page(), open_page()
    press(first, "Enter")
    second.get_by_text("1 accepted").wait_for()
    press(second, "Enter")
    first.get_by_text("2 accepted").wait_for()
    assert first.locator("#list .accepted").count() == 2


def test_without_storage_it_warns_and_still_saves(open_page, tmp_path):
    page = open_page("Object.defineProperty(window, 'localStorage', {get() { throw new Error(); }})")
    assert page.locator("#unstored").is_visible()
    press(page, "Enter")
    assert saved(page, tmp_path) == [CLAUSES[0].words]


def test_text_stays_text_and_fits_a_phone(open_page, tmp_path):
    page = open_page()
    page.set_viewport_size({"width": 375, "height": 800})
    page.emulate_media(color_scheme="dark")
    page.locator("#list li").last.click()
    page.screenshot(path=tmp_path / "phone.png")
    assert page.locator(".character").all_text_contents()[:4] == ["𠮷", "野", "👨‍👩‍👧", "<"]
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    press(page, "Enter")
    assert saved(page, tmp_path) == [CLAUSES[2].words]
