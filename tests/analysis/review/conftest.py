from tests.analysis.scoring.conftest import cjkseg  # noqa: F401
