"""From a system and a question to an answer: the planner, the methods and their engines."""
