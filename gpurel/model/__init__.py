"""The one model of a network that fails, and the check of users' numbers."""
