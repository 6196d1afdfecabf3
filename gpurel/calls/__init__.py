"""The public calls: they check what is given, choose a method and return its answer."""
