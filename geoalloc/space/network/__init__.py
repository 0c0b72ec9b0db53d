"""Ground and roads as one directed graph in minutes, and the demand at its nodes."""
