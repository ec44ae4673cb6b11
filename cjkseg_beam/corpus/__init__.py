"""Formats, encodings and named corpora. Internal."""
