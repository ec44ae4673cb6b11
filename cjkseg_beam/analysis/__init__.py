"""What is learnt from segmented text: scores, new words, clauses to review, and their reports."""
