"""A stored run as files for R, FLR, spreadsheets and papers. Nothing in the store is executed."""
