"""The cost of the node and of the commands. See docs/speed.md."""
