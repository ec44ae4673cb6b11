"""The part-of-speech tagger of `crf`, which runs over the words after the text has been cut.

It is a greedy linear classifier. From left to right, word i gets the tag

    t_i = argmax over t of  sum over features f of weight[f, t]

where the features read the nearby words, their entries in a tag dictionary, the two tags already chosen and
the word's own characters. A word that nearly always had one tag in training takes it without being scored.
Any other frequent word chooses among its three commonest tags, and a rare or unknown word among all.
"""
