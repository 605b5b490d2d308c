"""The files that people type."""
