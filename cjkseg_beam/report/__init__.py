"""What users read: tables for the terminal, and self-contained pages with their charts."""
