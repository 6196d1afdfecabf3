"""Networks that are a table with a row for each link. Start at links.py."""
