"""Layers of polygons and lines."""
