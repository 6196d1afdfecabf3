"""Statistics of exact samples, counted where the samples are drawn."""
