"""Items with a level error, as mixtures over a few points of its factor."""
