"""Demand from layers, tables and several rasters."""
