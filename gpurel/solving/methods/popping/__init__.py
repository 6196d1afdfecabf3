"""Reliability by cluster popping: the Poisson score, and the paper's own scheme."""
