"""Dataflow: `python -m pipelines.dataflow --help`."""
