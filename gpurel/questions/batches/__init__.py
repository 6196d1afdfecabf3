"""Many questions at once: rows of probabilities on one network, or many networks."""
