"""Whole runs, as the command line starts them. Internal."""
