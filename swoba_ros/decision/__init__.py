"""One rule, from the evidence to aligned or why not."""
