"""The exact engines. They know systems and arrays, and nothing of questions or runs."""
