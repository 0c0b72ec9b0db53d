"""Rasters: files, open datasets and arrays."""
