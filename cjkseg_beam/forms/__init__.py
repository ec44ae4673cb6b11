"""Base forms, lemmas, readings and detailed tags, chosen for words that have already been cut.

As in MeCab, a word has one entry for each way to analyse it, and a sentence takes the entries that minimize

    sum over words i of  cost[entry i] + connection[left context of entry i, right context of entry i - 1]

`mecab` takes entries and costs from a dictionary, `learning` estimates them from a corpus, `lexicon` stores
them, and `analyser` searches. Only the homographs of a word compete, so this costs far less than cutting.
"""
