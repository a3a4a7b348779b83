"""One source, one enhancer and its outputs; their life cycle; the set of streams."""
