"""Performance statistics, each a value per replicate and period."""
