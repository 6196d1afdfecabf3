"""The results that have a row for each node, item, cut set, link, pair or level."""
