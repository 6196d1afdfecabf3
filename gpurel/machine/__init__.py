"""What this machine offers: its memory, its threads and the optional packages."""
