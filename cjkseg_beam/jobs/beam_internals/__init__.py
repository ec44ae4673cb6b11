"""Every patch of Beam or gRPC, and every use of a private name of theirs, is in this package.

Each use is guarded. If a release drops a name, what is lost is logged once, and jobs still run.
"""

import functools

import apache_beam as beam

from cjkseg_beam.guards import skipped_if_changed

optional = functools.partial(skipped_if_changed, f"Beam {beam.__version__} or its gRPC")
