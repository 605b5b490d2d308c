"""When to fit, how a late sample rewinds, and how a robot spreads the work."""
