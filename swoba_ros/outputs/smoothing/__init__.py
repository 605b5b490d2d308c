"""The attitude at every IMU stamp of a recording, from all of it."""
