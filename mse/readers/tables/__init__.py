"""Users' tables: one reader for every file, and the checks of what the files hold."""
