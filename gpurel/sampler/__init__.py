"""Cluster popping: the stream, the jobs, and three backends that return the same bits."""
