"""Code shared by the character taggers: position tags, feature templates, a linear classifier and Viterbi."""
