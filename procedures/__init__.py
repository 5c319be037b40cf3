"""What a manager has: observations, estimators and harvest control rules."""
