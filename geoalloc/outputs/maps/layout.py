"""Where things go on a map's page, for matplotlib and the report alike. Units are points; y runs up."""

import unicodedata
from dataclasses import dataclass

import numpy as np
from geopandas import GeoDataFrame

from geoalloc._support.arrays import Floats
from geoalloc.outputs.maps.view import View
from geoalloc.outputs.text.numbers import exact, one_line, round_below
from geoalloc.outputs.text.wording import given_names

# The strip under the map that holds the legend, the scale bar and the key to the shades.
FOOTER = 46.0
FULL_WIDTH, LEAST_WIDTH = 430.0, 330.0  # A narrow footer leaves the regions out of its legend.
KEY_WIDTH = 130.0
TEXT_SIZE = 8.0
MOST_NAMED = 15
NAME_LENGTH = 24
# Where a label may stand beside its marker, best first.
SIDES = np.array([(1, 1), (1, 0), (-1, 1), (-1, 0), (1, -1), (-1, -1), (0, 1), (0, -1)])
# A label this far from other markers and labels cannot be taken for theirs.
CLEAR = 4.0


@dataclass(frozen=True)
class Label:
    site: int
    text: str
    side: int  # -1, 0 or 1: the text is left of the site, centred on it or right of it
    offset: tuple[float, float]  # from the site to the text's near end, at half its height


@dataclass(frozen=True)
class Page:
    """A view, centred on a page above its footer."""

    view: View
    width: float
    height: float

    @property
    def scale(self) -> Floats:
        """Points per unit of x and of y."""
        west, _, east, _ = self.view.bounds
        across = min(self.width, (self.height - FOOTER) / self.view.shape) / (east - west)
        return np.array([across, across * self.view.aspect])

    @property
    def origin(self) -> Floats:
        """The map coordinates of the page's lower left corner."""
        centre = np.reshape(self.view.bounds, (2, 2)).mean(axis=0)
        return centre - np.array([self.width, self.height + FOOTER]) / 2 / self.scale

    def to_page(self, xy: Floats) -> Floats:
        return (xy - self.origin) * self.scale

    def to_map(self, points: Floats) -> Floats:
        return self.origin + points / self.scale

    def scale_bar(self) -> tuple[float, str]:
        """The length of a bar of round kilometres, and its label."""
        km_per_point = self.view.km_per_x / self.scale[0]
        km = round_below(0.25 * self.width * km_per_point)
        return km / km_per_point, f"{exact(km)} km" if km >= 1 else f"{exact(1000 * km)} m"


def fitted_page(view: View, width: float, height: float) -> Page:
    """The smallest page that shows `view` as large as one of this size does."""
    drawn = min(width, (height - FOOTER) / view.shape)
    return Page(view, max(drawn, min(width, FULL_WIDTH)), drawn * view.shape + FOOTER)


def marker_size(n: int) -> float:
    return float(np.interp(np.log10(n), [1, 2, 3], [7.5, 4.8, 2.5]))


def label_size(n: int) -> float:
    return float(np.interp(np.log10(n), [1.3, 2], [TEXT_SIZE, 6.2]))


def place_labels(page: Page, facilities: GeoDataFrame) -> list[Label]:
    """Label the facilities where there is room: new before existing, and the busiest first.

    A name that has no room gives way to its number, and a number that has none is left out.
    """
    sites, n = page.to_page(page.view.sites), len(facilities)
    radius, size = marker_size(n) / 2, label_size(n)
    # Centres and half-sizes of the markers, then of each facility's label once it has one.
    centres, halves = np.vstack([sites, np.full((n, 2), np.inf)]), np.full((2 * n, 2), radius)
    labels = {}

    def place(site: int, text: str) -> None:
        half = np.array([text_width(text, size) / 2, 0.48 * size])
        slanted, straight = 0.85 * radius + half * [0, 0.7], radius + 1.2 + half * [0, 1]
        offsets = SIDES * np.where(SIDES.all(axis=1, keepdims=True), slanted, straight)
        spots = sites[site] + offsets + SIDES * [half[0], 0]
        near = (np.abs(centres - sites[site]) < halves + 2 * half + 2 * radius + CLEAR).all(axis=1)
        others = np.setdiff1d(np.flatnonzero(near), [site, n + site])
        gaps = (np.abs(centres[others] - spots[:, None]) - halves[others] - half).max(axis=2)
        room = gaps.min(axis=1, initial=CLEAR)
        room[((spots - half < [0, FOOTER]) | (spots + half > [page.width, page.height])).any(axis=1)] = -1
        if room[best := int(room.argmax())] >= 0:
            centres[n + site], halves[n + site] = spots[best], half + np.array([1, 0])
            labels[site] = Label(site, text, int(SIDES[best, 0]), tuple(offsets[best]))

    order = np.lexsort(
        [-facilities["demand"].to_numpy(float), facilities["existing"].to_numpy(bool)]
    ).tolist()
    numbers, names = [str(region) for region in facilities["region_id"]], given_names(facilities)
    for site in order:
        place(site, numbers[site])
    for site in order if sum(map(bool, names)) <= MOST_NAMED else []:
        if name := one_line(names[site], NAME_LENGTH):
            place(site, f"{numbers[site]} {name}")
    return list(labels.values())


def text_width(text: str, size: float) -> float:
    """About the width of `text` in a wide sans-serif face."""

    def ems(letter: str) -> float:
        if letter in "mwMW@%" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return 0.36 if letter in " .,:;'!ijlftrI()-" else 0.72 if letter.isupper() else 0.64

    return size * sum(map(ems, text))
