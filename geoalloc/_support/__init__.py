"""What every part leans on: array types, checks, compiling, extras, progress and tasks."""
