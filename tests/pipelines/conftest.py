from tests.batch.conftest import cjkseg
from tests.support.stores import gcs, store

__all__ = ["cjkseg", "gcs", "store"]
