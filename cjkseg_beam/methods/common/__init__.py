"""Code that several methods share: lattices, Baum-Welch, character tagging and training from counts."""
