"""Browsers with a profile and a Downloads folder of their own, so that they name downloads as for a user."""

import contextlib
import os
import shutil
from types import SimpleNamespace

import pytest

from tests.analysis.scoring.conftest import OFFLINE, chromium_path, cjkseg  # noqa: F401
from tests.support.firefox import Firefox


@contextlib.contextmanager
def chromium(profile, environment, problems):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        context = playwright.chromium.launch_persistent_context(
            profile, executable_path=chromium_path(), args=OFFLINE, env=environment
        )
        context.on("request", lambda request: request.url.startswith("file:") or problems.append(request.url))
        context.on("console", lambda message: problems.append(message.text))
        context.on("weberror", lambda error: problems.append(str(error.error)))
        # Playwright would give each download a random name.
        context.new_cdp_session(context.pages[0]).send("Browser.setDownloadBehavior", {"behavior": "default"})
        yield context
        context.close()


def firefox(profile, environment, problems):
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    return contextlib.closing(Firefox(path, profile, environment))


@pytest.fixture(scope="module", params=[chromium, firefox])
def running_browser(request, tmp_path_factory):
    name, problems = request.param.__name__, []
    home = tmp_path_factory.mktemp(name)
    (downloads := home / "下载").mkdir()
    (home / "user-dirs.dirs").write_text(f'XDG_DOWNLOAD_DIR="{downloads}"\n', "utf-8")
    environment = {**os.environ, "HOME": str(home), "XDG_CONFIG_HOME": str(home)}
    with request.param(home / "profile", environment, problems) as context:
        yield SimpleNamespace(name=name, context=context, downloads=downloads, problems=problems)


@pytest.fixture
def browser(running_browser, monkeypatch, tmp_path):
    """The browser, with no stored work and no downloads. Its pages may fetch nothing and raise no error."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(running_browser.downloads.parent))
    monkeypatch.chdir(tmp_path)
    running_browser.problems.clear()
    pages = []

    def open_tab(name="page.html", script=""):
        if script and running_browser.name == "firefox":
            pytest.skip("Marionette runs no script before a page's own")
        pages.append(page := running_browser.context.new_page())
        if script:
            page.add_init_script(script)
        page.goto((tmp_path / name).as_uri())
        return page

    yield SimpleNamespace(open=open_tab, **vars(running_browser))
    if pages:
        pages[-1].evaluate("window.localStorage?.clear()")
    for page in pages:
        page.close()
    for path in running_browser.downloads.iterdir():
        path.unlink()
    assert running_browser.problems == []
