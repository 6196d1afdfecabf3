"""One reader for each format. This is the only code that opens users' networks."""
