"""How large an outage gets."""
