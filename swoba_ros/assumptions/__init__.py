"""What the estimators assume: of the sensors by their settings, and by our own tuning."""
