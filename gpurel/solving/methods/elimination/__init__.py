"""From a question to the tree engine and back, for the methods "exact" and "bounds"."""
