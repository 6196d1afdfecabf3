"""Backends run a range of chains on an arc table. All of them return the same bits."""
