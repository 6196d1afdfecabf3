"""Who loses service, and what to fix first."""
