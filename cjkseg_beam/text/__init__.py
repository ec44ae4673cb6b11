"""Text as arrays: character classes, cut constraints, tries. Internal."""
