"""Whether the attitude is right, by solutions that each do without something. No cause is named."""
