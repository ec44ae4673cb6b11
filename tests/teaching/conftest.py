import pytest

from cjkseg_beam.teaching.process import close_idle


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Each test writes its teacher's module into the current folder."""
    monkeypatch.chdir(tmp_path)
    yield
    close_idle()
