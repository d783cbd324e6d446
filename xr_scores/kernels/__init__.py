"""The statistics on plain arrays. Private: nothing here knows labels, threads or dask."""
