"""Travel time as a `Space`: what is asked of a network."""
