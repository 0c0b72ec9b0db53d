"""From who goes where on a network to polygons with smooth borders."""
