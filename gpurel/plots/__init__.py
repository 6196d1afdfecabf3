"""Figures. Only the command draws them, and only with the extra `plot`."""
