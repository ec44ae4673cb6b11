"""Flink on this machine: `python -m pipelines.flink --help`."""
