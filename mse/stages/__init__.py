"""The stages of a study: its inputs and cost, conditioning, tuning, projection, summary."""
