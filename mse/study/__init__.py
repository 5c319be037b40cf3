"""What a study asks for: its settings, its file and the shipped templates."""
