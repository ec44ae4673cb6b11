"""Counts as plain functions from a batch of sentences to a table that can be merged. Internal."""
