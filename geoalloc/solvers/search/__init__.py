"""The global search, which finds a start for a method on a reduced copy of the demand."""
