"""Operating models from a grid of assessment runs."""
