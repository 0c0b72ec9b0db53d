"""Facilities on a line (chapter 3 and section 7.2 of the thesis). The variables are the boundaries."""

from geoalloc.solvers.line.planning import DEFAULT_METHOD, LineSolution, solve

__all__ = ["DEFAULT_METHOD", "LineSolution", "solve"]
