"""Files: one module for each container, read into a `Dataset` and written from coverages."""
