"""Users' own functions as rules and estimators."""
