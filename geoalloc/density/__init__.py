"""Demand as a continuous density on a plane in km: one protocol, two implementations."""
