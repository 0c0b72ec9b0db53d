"""Sites, from a layer of points, a table or a list."""
