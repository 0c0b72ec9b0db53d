"""Read how people move: rasters of ground, roads, barriers and speeds."""
