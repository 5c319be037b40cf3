"""The closed loop, its record, its calendar and its statistics."""
