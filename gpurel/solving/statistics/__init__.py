"""Confidence intervals, and how rounds of samples share their chance of missing."""
