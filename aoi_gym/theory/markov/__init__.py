"""The price relaxation for Markov channels. docs/bound.md has its argument."""
