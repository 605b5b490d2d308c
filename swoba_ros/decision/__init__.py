"""One rule, from the record to aligned or why not."""
