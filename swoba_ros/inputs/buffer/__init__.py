"""The recent past in stamp order, as the estimators and the checks take it."""
