"""Vertex iteration (thesis, 5.4): the corners of the regions are the variables."""
