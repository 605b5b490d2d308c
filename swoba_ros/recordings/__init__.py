"""Recordings: reading and writing bags, choosing their topics, replay and references."""
