"""For each link, the isolators to close and who is then cut off."""
