"""Starting from what is known: the sensors as they were, and a heading. The data overrule both."""
