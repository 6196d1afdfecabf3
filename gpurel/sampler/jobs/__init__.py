"""What a backend is asked: a table, a source of chains, and the statistics to count."""
