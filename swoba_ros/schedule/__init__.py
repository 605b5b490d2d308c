"""What a step holds, when one falls, and how a late sample takes it back."""
