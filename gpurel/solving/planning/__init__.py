"""From a question to a plan, and from the plan to its answer."""
