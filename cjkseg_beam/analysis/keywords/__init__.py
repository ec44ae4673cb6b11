"""Keywords by TF-IDF: which words may be keywords, their weights, and the call for one text."""
