"""The datasets, one module per family: read, call the library, return rows. Internal."""
