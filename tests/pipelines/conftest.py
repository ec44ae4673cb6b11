from tests.output.conftest import cjkseg

__all__ = ["cjkseg"]
