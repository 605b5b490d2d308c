"""When to fit, whether the result is an alignment, and why not."""
