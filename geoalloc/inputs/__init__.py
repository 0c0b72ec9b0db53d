"""Readers: rasters, markets and tables of sites, as planners bring them."""
