"""The formats in which a plan is stored, and how files are put in place."""
