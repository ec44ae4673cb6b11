from tests.batch.conftest import cjkseg
from tests.support.stores import gcs, s3, store

__all__ = ["cjkseg", "gcs", "s3", "store"]
