"""Whether the estimate may be used: the diagnosis, the tests of integrity, and the decision."""
