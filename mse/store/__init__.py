"""What is kept on disk: the Zarr store, the output folder and the cache."""
