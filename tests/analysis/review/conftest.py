from tests.analysis.scoring.conftest import browser, cjkseg  # noqa: F401
