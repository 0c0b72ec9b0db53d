"""Densities of points and of polygons, held exactly."""
