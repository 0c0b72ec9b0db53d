"""Draw the parts of a map on matplotlib axes."""

from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from geoalloc._support.arrays import Floats, Shapes
from geoalloc.outputs import colours
from geoalloc.outputs.maps import layout
from geoalloc.outputs.maps.shading import Shading
from geoalloc.outputs.maps.view import View
from geoalloc.outputs.text import wording
from geoalloc.outputs.text.numbers import compact


class Canvas:
    """Everything stays inside the axes' own box, so that maps can stand side by side."""

    def __init__(self, ax: Axes, view: View) -> None:
        self.ax, self.view = ax, view
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        width, height = (72 * side / ax.figure.dpi for side in (box.width, box.height))
        # Small axes get a whole page in miniature.
        self.zoom = min(1.0, width / layout.LEAST_WIDTH, height / (2 * layout.FOOTER))
        self.page = layout.fitted_page(view, width / self.zoom, height / self.zoom)
        self.text_size = layout.TEXT_SIZE * self.zoom
        self.legend: list[object] = []

    def draw_shading(self, shading: Shading) -> None:
        west, south, east, north = self.view.bounds
        colour_map = ListedColormap(list(shading.palette))
        image = self.ax.imshow(
            shading.shades, extent=(west, east, south, north), origin="upper", cmap=colour_map, vmin=0, vmax=1
        )
        image.set_clip_path(_path(self.view.areas), self.ax.transData)

        width, height = self.page.width, self.page.height
        key = self.ax.inset_axes(
            (1 - (layout.KEY_WIDTH + 16) / width, 17 / height, layout.KEY_WIDTH / width, 6 / height)
        )
        steps = [range(len(shading.palette))]
        key.imshow(steps, extent=(0, 1, 0, 1), aspect="auto", cmap=colour_map, interpolation="nearest")
        key.set_xticks([shade for shade, _ in shading.ticks], [compact(tick) for _, tick in shading.ticks])
        key.set_yticks([])
        key.tick_params(labelsize=0.9 * self.text_size, length=2, width=0.5, pad=1.5, colors=colours.INK)
        key.spines[:].set(linewidth=0.4, color=colours.BORDER)
        key.set_title(
            shading.title, fontsize=self.text_size, color=colours.INK, loc="left", pad=4 * self.zoom
        )

    def draw_regions(self, fills: list[str]) -> None:
        style = {"edgecolor": colours.BORDER, "linewidth": 0.5 * self.zoom**0.5}
        washes = [to_rgba(fill, colours.REGION_OPACITY) for fill in fills]
        patches = [PathPatch(_path(area)) for area in self.view.areas]
        self.ax.add_collection(PatchCollection(patches, facecolor=washes, joinstyle="round", **style))
        if self.page.width >= layout.FULL_WIDTH and not self.legend:
            self.legend.append(Patch(facecolor=washes[0], label=wording.REGION, **style))

    def draw_unreached(self, areas: Shapes) -> None:
        style = {"color": colours.UNREACHED, "linewidth": 0.5 * self.zoom**0.5}
        self.ax.add_collection(PatchCollection([PathPatch(_path(areas), **style)], match_original=True))
        self.legend.append(Patch(label=wording.UNREACHED_LAND, **style))

    def draw_covered(self, areas: Shapes, label: str) -> None:
        style: dict[str, Any] = {
            "facecolor": to_rgba(colours.COVERED, colours.COVERED_OPACITY),
            "linewidth": 0,
        }
        self.ax.add_collection(PatchCollection([PathPatch(_path(areas), **style)], match_original=True))
        self.legend.append(Patch(label=label, **style))

    def draw_roads(self, roads: Shapes, width: float) -> None:
        lines = [shapely.get_coordinates(road) for road in roads]
        self.ax.add_collection(LineCollection(lines, color=colours.ROAD, linewidth=width, alpha=0.6))

    def draw_outline(self) -> None:
        outline = PathPatch(_path(self.view.areas), fill=False, edgecolor=colours.INK, linewidth=0.7)
        self.ax.add_collection(PatchCollection([outline], match_original=True, joinstyle="round"))

    def draw_closed(self, sites: Floats) -> None:
        size = layout.marker_size(len(self.view.sites)) * self.zoom
        style: dict[str, Any] = {
            "marker": "X",
            "color": colours.INK,
            "edgecolor": "white",
            "linewidth": size / 12,
        }
        self.legend.insert(
            0, self.ax.scatter(sites[:, 0], sites[:, 1], s=size**2, zorder=3, label=wording.CLOSED, **style)
        )

    def draw_facilities(self, facilities: GeoDataFrame, *, labels: bool) -> None:
        existing, sites = facilities["existing"].to_numpy(bool), self.view.sites
        size = layout.marker_size(len(sites)) * self.zoom
        kinds = [
            (existing, "s", 0.9 * size, colours.EXISTING, wording.EXISTING_FACILITY),
            (~existing, "o", size, colours.NEW, wording.NEW_FACILITY),
        ]
        for chosen, marker, across, colour, name in kinds:
            if chosen.any():
                points = self.ax.scatter(
                    sites[chosen, 0],
                    sites[chosen, 1],
                    s=across**2,
                    marker=marker,
                    color=colour,
                    edgecolor="white",
                    linewidth=size / 8,
                    zorder=3,
                    label=name,
                )
                self.legend.insert(0, points)
        for label in layout.place_labels(self.page, facilities) if labels else []:
            self.ax.annotate(
                label.text,
                sites[label.site],
                self.zoom * np.array(label.offset),
                textcoords="offset points",
                ha=("right", "center", "left")[label.side + 1],
                va="center_baseline",
                fontsize=layout.label_size(len(sites)) * self.zoom,
                path_effects=[withStroke(linewidth=1.8 * self.zoom, foreground="white", alpha=0.9)],
                color=colours.INK,
                parse_math=False,
                usetex=False,
                zorder=4,
            )

    def finish(self, title: str) -> None:
        """Add the title, legend and scale bar, and set the limits."""
        ax, page = self.ax, self.page
        length, text = page.scale_bar()
        bar = page.to_map(np.array([[8, 13], [8, 9], [8 + length, 9], [8 + length, 13]]))
        ax.plot(*bar.T, color=colours.INK, linewidth=0.9, gid="scale-bar")
        x, y = page.to_map(np.array([13 + length, 8]))
        ax.text(x, y, text, fontsize=self.text_size, color=colours.INK)
        if self.legend:
            ax.legend(
                handles=self.legend,
                loc="lower left",
                bbox_to_anchor=(6 / page.width, 24 / page.height),
                ncols=len(self.legend),
                frameon=False,
                fontsize=self.text_size,
                labelcolor=colours.INK,
                borderpad=0,
                borderaxespad=0,
                handlelength=1.2,
                handletextpad=0.4,
                columnspacing=1.2,
                scatteryoffsets=[0.5],
            )
        if not ax.get_title():
            ax.set_title(title, fontsize=1.4 * self.text_size, color=colours.INK)
        (west, south), (east, north) = page.to_map(np.array([[0, 0], [page.width, page.height]]))
        ax.set(xlim=(west, east), ylim=(south, north), aspect=self.view.aspect)
        ax.set_axis_off()


def _path(areas: Shapes | shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(areas)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
