"""The colours of every map of a plan: in QGIS, in matplotlib, in a browser and in the report."""

from collections import Counter

import numpy as np
import shapely

from geoalloc._support.arrays import Shapes

REGION_COLOURS = (
    "#8fc1e3",
    "#f7c873",
    "#9bd19a",
    "#f2a29b",
    "#c3aee0",
    "#ece985",
    "#86d6cd",
    "#f3b8d9",
    "#cdb293",
)
INK = "#1f2933"
BORDER = "#56616d"
NEW = "#d7263d"
EXISTING = "#14467c"
UNREACHED = "#4a4f57"
ROAD = "#3d3a36"
# From quick to slow, and ever darker, so that the order survives a grey print.
TIME_COLOURS = ("#fdfbe3", "#e2f0b3", "#b6e0b8", "#8ccbcf", "#8fb0da", "#a79ccf")
# Past a standard the bands turn warm, so that those beyond it stand out.
WITHIN_COLOURS = ("#f3fbf2", "#d8f0d9", "#b4e0c4", "#8bcfbd", "#62b8bb")
BEYOND_COLOURS = ("#fbd787", "#f5ab62", "#e5795a", "#b9486a", "#78306f")
COVERED = "#9fd4e0"
COVERED_OPACITY = 0.72
# Regions are a wash over the density, which is grey so that it cannot be taken for one of them.
REGION_OPACITY = 0.45
DENSITY_GREYS = ("#ffffff", "#cfcfcf", "#808080", "#141414")
DENSITY_COLOURS = ("#fdf8e8", "#fbd787", "#ee8a4a", "#b9365a", "#45135f")
# Districts drawn by hand are neighbours across gaps this wide, as a share of their size.
GAP = 0.01


def region_colours(regions: Shapes) -> list[str]:
    """Give each region a colour that no neighbour has, and use all colours about equally."""
    bounds = np.nan_to_num(shapely.bounds(regions))
    reach = GAP * (bounds[:, 2:] - bounds[:, :2]).min(axis=1)
    boxes = shapely.box(*(bounds + np.outer(reach, [-1, -1, 1, 1])).T)
    near: list[list[int]] = [[] for _ in regions]
    for one, other in shapely.STRtree(boxes).query(boxes).T.tolist():
        near[one].append(other)

    colours, uses = [""] * len(regions), Counter[str]()
    for one in sorted(range(len(regions)), key=lambda one: -len(near[one])):
        taken = {colours[other] for other in near[one]}
        if taken.issuperset(REGION_COLOURS):
            # Boxes are quick but overlap more than shapes do, so the shapes decide when colours run out.
            touches = shapely.dwithin(regions[one], regions[near[one]], reach[one])
            taken = {colours[other] for other in np.array(near[one])[touches]}
        colours[one] = min(REGION_COLOURS, key=lambda colour: (colour in taken, uses[colour]))
        uses[colours[one]] += 1
    return colours
