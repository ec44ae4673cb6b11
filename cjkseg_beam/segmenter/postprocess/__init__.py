"""What is done to words once they are cut: sentence numbers, search terms, normal forms and filters.

Each step maps `WordColumns` to `WordColumns`, so offsets, tags and any other column stay aligned.
"""
