"""What the Markov models of words share: Baum-Welch, the lattice of known words and its n best paths."""
