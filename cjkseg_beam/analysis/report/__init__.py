"""Presents results: tables for the terminal, and self-contained HTML pages with their charts."""
