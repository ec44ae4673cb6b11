"""Works through the review page in Chromium and Firefox. Screenshots are left in pytest's --basetemp."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from cjkseg_beam.analysis.report.review import review_page
from cjkseg_beam.analysis.review.choice import Clause
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.models.model import load_model
from tests.support.firefox import wait_for
from tests.support.models import sample_model_path

pytestmark = pytest.mark.browser

FIRST_RELEASE = Path(__file__).parents[2] / "fixtures" / "review-page-1" / "page.html"
MARKUP = "</script><img/src=x>"
CLAUSES = ["研究生 命 的 起源 。", "蓝 莓塔 很 甜", f"𠮷野 👨‍👩‍👧 {MARKUP} <!-- {{{{x}}}}"]


def write_page(clauses=CLAUSES, name="page.html"):
    doubtful_first = [Clause(words, [0.4] + [0.9] * (len(words) - 1)) for words in map(str.split, clauses)]
    Path(name).write_bytes(review_page(doubtful_first, name, {"Raw text": MARKUP}))


@pytest.fixture
def page(browser):
    write_page()
    return browser.open()


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def listed(page, rows="li"):
    return page.evaluate(f"[...document.querySelectorAll('#list {rows}')].map((row) => row.textContent)")


def click_gap(page, between):
    page.click(f'[aria-label="Cut between {between}"]')


def save(browser, page):
    """Saves, and returns the words in the file that the browser wrote."""
    before = set(browser.downloads.iterdir())
    press(page, "Control+s")
    (new,) = wait_for(
        lambda: [each for each in {*browser.downloads.glob("*.jsonl")} - before if each.stat().st_size]
    )
    return [" ".join(json.loads(line)["words"]) for line in new.read_text("utf-8").splitlines()]


def learnt():
    return read_corrections("page.corrections.jsonl")["text"].to_pylist()


def test_the_printed_command_learns_from_the_last_of_several_saves(browser, cjkseg):
    texts = [text for batch in read_corpus("sample-zh:train") for text in batch["text"].to_pylist()]
    Path("raw.txt").write_text("\n".join(texts), "utf-8")
    command = cjkseg(f"review raw.txt --model {sample_model_path()} --output page.html --words 200").out
    page = browser.open()
    press(page, "Enter " * 5)
    assert len(save(browser, page)) == 5
    press(page, "Enter " * 15)
    assert "changes since you last saved" in page.inner_text("#next-step")
    assert len(save(browser, page)) == 20
    page.screenshot(path="saved.png")
    second = {"chromium": "page.corrections (1).jsonl", "firefox": "page.corrections(1).jsonl"}[browser.name]
    assert {path.name for path in browser.downloads.iterdir()} == {"page.corrections.jsonl", second}
    assert (command := command.splitlines()[-1].strip()) in page.inner_text(".subject")
    assert second in cjkseg(" ".join(shlex.split(command)[1:])).err
    assert load_model("adapted-1.cjkseg").lineage[-1]["corrections"] == 20


def test_with_the_mouse_an_edited_clause_is_left_out_with_a_warning(browser, page):
    assert page.evaluate("document.querySelector('#save').disabled")
    click_gap(page, "究 and 生")
    click_gap(page, "生 and 命")
    page.click("#accept")
    page.click("#skip")
    click_gap(page, "𠮷 and 野")
    assert page.inner_text("#counts") == "1 accepted (5 words), 1 skipped, 1 to go"
    assert page.inner_text("#left-out") == ""
    assert save(browser, page) == ["研究 生命 的 起源 。"]
    assert page.inner_text("#left-out").endswith("left out of the file: clause 3.")
    page.screenshot(path="desktop.png")


def test_with_the_keyboard_a_clause_that_is_undone_after_a_save_is_not_learnt(browser, page):
    press(page, "s ArrowRight Space ArrowRight Space ArrowLeft ArrowLeft Space Enter")
    assert listed(page)[1] == "蓝莓 塔 很甜"
    press(page, "u Control+z")
    assert (listed(page)[1], page.inner_text("#place")) == ("蓝莓 塔 很 甜", "Clause 2 of 3")
    press(page, "Enter Enter")
    assert save(browser, page) == ["蓝莓 塔 很 甜", CLAUSES[2]]
    press(page, "u")
    save(browser, page)
    assert learnt() == ["蓝莓塔很甜"]


def test_a_double_click_decides_one_clause_and_the_keys_then_belong_to_the_next(page):
    page.click("#accept", click_count=2)
    assert page.inner_text("#counts") == "1 accepted (5 words), 0 skipped, 2 to go"
    page.click("#skip", click_count=2)
    press(page, "Enter")
    assert page.inner_text("#counts") == "2 accepted (10 words), 1 skipped, 0 to go"


def test_a_button_reached_with_tab_has_the_keys_until_an_arrow_is_pressed(page):
    page.evaluate("document.querySelector('#clause').focus()")
    press(page, "Tab ArrowRight Space")
    assert (listed(page)[0], page.inner_text("#place")) == ("研 究生 命 的 起源 。", "Clause 1 of 3")
    press(page, "Tab Tab Space")
    assert page.inner_text("#counts") == "0 accepted (0 words), 1 skipped, 2 to go"


def key_down(page, **event):
    event = json.dumps({"bubbles": True, **event})
    page.evaluate(f"document.body.dispatchEvent(new KeyboardEvent('keydown', {event}))")


def test_the_keys_of_an_input_method_decide_nothing(browser, page):
    if browser.name == "chromium":
        # Composition needs a field. The page has none, but an extension may add one.
        page.evaluate("document.body.appendChild(document.createElement('input')).focus()")
        composing = {"text": "su", "selectionStart": 2, "selectionEnd": 2}
        page.context.new_cdp_session(page).send("Input.imeSetComposition", composing)
        press(page, "Enter")
    for key in ("Enter", " ", "s", "Process"):
        key_down(page, key=key, isComposing=True)
        key_down(page, key=key, keyCode=229)
    assert (listed(page), page.inner_text("#counts")) == (CLAUSES, "0 accepted (0 words), 0 skipped, 3 to go")
    assert "input method" in page.inner_text("#hint")
    key_down(page, key="ｓ")
    assert "1 skipped" in page.inner_text("#counts")


def test_a_gap_that_no_model_can_change_says_why(browser):
    write_page([clause := "硬盘 512 GBSSD 好 👍🏻 👍🏻 3.5 寸"])
    page = browser.open()
    for gap, reason in {
        "B and S": "run of letters",
        "👍🏻 and 👍🏻": "an emoji",
        "3 and .": "a number",
    }.items():
        click_gap(page, gap)
        assert reason in page.inner_text("#hint")
    page.screenshot(path="fixed.png")
    assert listed(page) == [clause]
    click_gap(page, "2 and G")
    assert "512GBSSD" in listed(page)[0]


def test_work_and_undo_outlive_the_tab_and_are_shared_between_tabs(browser, page):
    press(page, "ArrowRight Space Enter")
    page.close()
    first, second = browser.open(), browser.open()
    assert (listed(second)[0], second.inner_text("#place")) == ("研 究生 命 的 起源 。", "Clause 2 of 3")
    press(second, "Enter")
    wait_for(lambda: "2 accepted" in first.inner_text("#counts"))
    press(first, "u u u")
    wait_for(lambda: listed(second) == CLAUSES)


def test_work_outlives_a_new_list_of_clauses_until_the_user_starts_over(browser, page):
    press(page, "ArrowRight Space Enter Enter ArrowRight Space")
    write_page(["今天 下雨", "蓝莓 塔 很甜"])
    page.reload()
    page.screenshot(path="resumed.png")
    assert listed(page)[:3] == ["今天 下雨", CLAUSES[1], "研 究生 命 的 起源 。"]
    assert listed(page)[3].startswith("𠮷 野")
    assert "work on 3 clauses has been kept" in page.inner_text("#resumed")
    assert save(browser, page) == ["研 究生 命 的 起源 。", CLAUSES[1]]
    for answer, accepted in (("false", 2), ("true", 0)):
        page.evaluate(f"void (window.confirm = () => {answer})")
        page.click("#restart")
        page.reload()
        assert len(listed(page, ".accepted")) == accepted
    assert listed(page) == ["今天 下雨", "蓝莓 塔 很甜"]


@pytest.mark.parametrize("clauses", [CLAUSES[:2], ["今天 下雨"]], ids=["same-clauses", "other-clauses"])
def test_work_on_a_page_of_the_first_release_is_kept(browser, clauses):
    shutil.copy(FIRST_RELEASE, "page.html")
    page = browser.open()
    press(page, "ArrowRight Space Enter")
    if clauses == CLAUSES[:2]:
        Path("page.html").unlink()
    write_page(clauses)
    write_page(clauses)
    page.reload()
    assert save(browser, page) == ["研 究生 命 的 起源 。"]


def test_a_second_page_of_the_same_clauses_claims_no_save(browser, page):
    press(page, "Enter")
    save(browser, page)
    write_page(name="other.html")
    other = browser.open("other.html")
    assert "download" not in other.inner_text("main")
    if browser.name == "chromium":  # Firefox gives each file a storage of its own.
        assert listed(other, ".accepted") == CLAUSES[:1]


def test_when_downloads_are_blocked_the_text_can_be_copied(browser, page, request):
    if browser.name == "chromium":
        session = browser.context.new_cdp_session(browser.context.pages[0])
        session.send("Browser.setDownloadBehavior", {"behavior": "deny"})
        request.addfinalizer(lambda: session.send("Browser.setDownloadBehavior", {"behavior": "default"}))
    else:
        page.evaluate("void (HTMLAnchorElement.prototype.click = () => {})")
    press(page, "Enter Control+s")
    assert "Saved" not in page.inner_text("main")
    page.click("#blocked summary")
    Path("page.corrections.jsonl").write_text(page.inner_text("#content"), "utf-8")
    assert (learnt(), list(browser.downloads.iterdir())) == (["研究生命的起源。"], [])


def test_without_storage_it_warns_and_still_saves(browser):
    write_page()
    page = browser.open(script="Object.defineProperty(window, 'localStorage', {value: null})")
    assert page.locator("#unstored").is_visible()
    press(page, "Enter")
    assert save(browser, page) == CLAUSES[:1]


def test_text_stays_text_and_fits_a_phone(browser, page):
    if browser.name == "chromium":
        page.set_viewport_size({"width": 375, "height": 800})
        page.emulate_media(color_scheme="dark")
    page.click("#list li:last-child")
    assert page.inner_text("#clause").split()[:4] == ["𠮷", "野", "👨‍👩‍👧", "<"]
    press(page, "Enter")
    assert save(browser, page) == CLAUSES[2:]
    page.screenshot(path="phone.png")
    assert page.evaluate("document.images.length == 0 && document.documentElement.scrollWidth <= innerWidth")
