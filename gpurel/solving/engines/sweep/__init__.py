"""A frontier that is swept across a narrow network, with a weight for each of its states."""
