"""R and U, their curves, and how often a network splits."""
