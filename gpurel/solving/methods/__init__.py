"""Estimators and exact methods. They know backends only through a `Run`."""
