"""Stock status and the Kobe II strategy matrix, from assessment runs or a table."""
