"""Which sensor is at fault, and what to set: checks between pairs of sensors, and a vote."""
