"""From samples as they are added to one ordered timeline."""
