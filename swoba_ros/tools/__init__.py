"""Tools built on the estimator: validation against the paper, error budgets and calibration."""
