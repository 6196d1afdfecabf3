"""Which failures cut something off."""
