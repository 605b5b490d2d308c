"""Past the paper: the same velocity integral, fitted together with the sensors' errors."""
