"""Estimators: from observations to the quantities that a rule acts on."""
