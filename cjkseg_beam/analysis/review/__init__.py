"""Chooses the clauses of raw text whose correction would teach a model the most, and shows its changes."""
