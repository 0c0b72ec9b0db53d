"""Writers and pictures of a finished plan."""
