"""Finding new words in segmented text, in two passes.

The first counts the words that the model never saw, and keeps a shortlist of the most widespread. The second
gathers evidence about the shortlist alone, so what is merged and ranked does not grow with the corpus.
"""
