"""Reads lists of words: user dictionaries, training lexicons and stop words."""
