"""The Earth, rotations, strapdown integration, and series in time."""
