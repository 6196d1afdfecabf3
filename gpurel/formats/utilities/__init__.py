"""Formats of telecom, power, water and road engineers, one reader in each file."""
