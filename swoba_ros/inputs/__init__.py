"""From messages to one timeline of sound samples, for the node, its relay and the command line."""
