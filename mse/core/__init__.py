"""What every layer stands on. Nothing here knows about fish."""
