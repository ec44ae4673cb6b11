from tests.bulk.conftest import cjkseg

__all__ = ["cjkseg"]
