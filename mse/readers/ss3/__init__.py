"""Reading the files of Stock Synthesis."""
