"""From the user's options and layers to a `Problem`."""
