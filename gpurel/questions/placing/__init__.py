"""Where to add an isolator, or which to make quicker."""
