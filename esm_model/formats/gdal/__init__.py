"""Guarded access to GDAL, and the metadata that GDAL keeps."""
