"""The public calls. Each question has its call, its own algorithm and its result together."""
