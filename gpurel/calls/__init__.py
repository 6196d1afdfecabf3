"""The public calls: they check what is given, choose a method and dress its answer."""
