"""A fitted production model as an operating model."""
