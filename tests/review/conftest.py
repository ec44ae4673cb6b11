from tests.scoring.conftest import browser, cjkseg  # noqa: F401
