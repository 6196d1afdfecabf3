"""Choosing the links to add. docs/reinforcing.md explains the bound that spares most candidates."""
