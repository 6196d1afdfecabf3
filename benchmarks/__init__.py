"""`python -m benchmarks` prints the tables in docs/."""
