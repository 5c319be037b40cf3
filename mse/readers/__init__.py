"""Users' files, read and checked, as labelled datasets."""
