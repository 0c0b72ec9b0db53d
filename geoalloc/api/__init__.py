"""The public classes and functions, which join readers, solvers and writers."""
