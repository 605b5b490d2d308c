"""The Earth, rotations and strapdown integration."""
