"""Keywords and a network become a `System`, the one model of a network that fails."""
