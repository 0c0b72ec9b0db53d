"""Plans for a service standard."""
