"""The plane, where demand is at points: a region is a set of points, or of shares of them."""
