"""Many points: designs, chunks, threads, Dask and the journal."""
