"""Straight lines on the plane, in the Euclidean, squared and Manhattan metrics."""
