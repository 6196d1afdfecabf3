"""Tables beside the network: one reader, one join, and a small file for each kind of table."""
