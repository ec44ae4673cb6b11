"""The counts that models are estimated from, as plain functions from a batch of text to a count table.

Count tables can be added up in any order (`tables`). `catalog` names the counts of a segmented corpus,
`saved` stores them, and `strings` measures raw text. The public API is in `transforms`.
"""
