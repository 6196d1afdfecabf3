"""Which traffic is at risk."""
