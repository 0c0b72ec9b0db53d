"""Planar geometry on arrays in km: rings, clipping and the cells of sites."""
