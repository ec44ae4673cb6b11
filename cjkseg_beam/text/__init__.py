"""Text as arrays: normalization, character types, constraints on cuts, tries and hash tables."""
