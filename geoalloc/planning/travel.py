"""How people move, as planning holds it. The graph's code loads only when a graph is first needed."""

from __future__ import annotations

import os
import sys
import threading
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from geoalloc._support import checks
from geoalloc.errors import OptionError, option, warn
from geoalloc.options import Travelling

if TYPE_CHECKING:
    from geoalloc.planning.demand import MarketDemand
    from geoalloc.space.network.network import Homes, Network

INPUTS = ("friction", "roads", "speeds", "land_cover", "elevation", "barriers")
OFF_ROAD_KMH = (0.001, 1000)
MOST = {"unreached_minutes": 10**9, "cell": 10**6}


@dataclass(frozen=True, eq=False)
class Terrain:
    """The graph of one market, with its demand."""

    network: Network
    homes: Homes
    options: dict[str, Any]
    facts: list[tuple[str, str]]
    warnings: list[str]


class TravelModel:
    def __init__(self, travelling: Travelling) -> None:
        checks.within_limits(travelling)
        _check_together(travelling)
        self.travelling = travelling
        self._terrains: WeakKeyDictionary[MarketDemand, Terrain] = WeakKeyDictionary()
        self._building = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return TravelModel, (self.travelling,)

    @property
    def sources(self) -> list[Path]:
        from geoalloc.inputs.sources import source_paths

        return source_paths(*(each for name in INPUTS for each in listed(getattr(self.travelling, name))))

    @property
    def options(self) -> dict[str, Any]:
        """The inputs by name, and the settings that bear on them."""
        given = self.travelling
        options = {name: ", ".join(map(_name, listed(getattr(given, name)))) for name in INPUTS}
        has_raster = bool(options["friction"] or options["land_cover"])
        settings = {
            "friction_unit": given.friction_unit if options["friction"] else None,
            "mode": given.mode if options["roads"] else None,
            "off_road_speed": None if has_raster else float(given.off_road_speed),
            "moves": int(given.moves) if given.off_road_speed else None,
            "cell": given.cell and float(given.cell),
            "unreached_minutes": float(given.unreached_minutes),
        }
        return {name: value for name, value in (options | settings).items() if value not in (None, "")}

    def over(self, demand: MarketDemand) -> Terrain:
        """Built once for each demand, and kept as long as that lives."""
        with self._building:
            if (terrain := self._terrains.get(demand)) is None:
                from geoalloc.planning.terrain import survey

                terrain = self._terrains[demand] = survey(self.travelling, self.options, demand)
                return terrain
        for message in terrain.warnings:
            warn(message)
        return terrain


def listed(source: Any) -> list[Any]:
    """An option that may be repeated, as a list of files or layers. A list of shapes is one layer."""
    if not isinstance(source, list | tuple):
        return [] if source is None else [source]
    shapely = sys.modules.get("shapely")
    if source and shapely and all(each is None or isinstance(each, shapely.Geometry) for each in source):
        return [source]
    return list(source)


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        path, bar, settings = os.fsdecode(source).partition("|")
        return Path(path).name + bar + settings
    return f"a {type(source).__name__}"


def _check_together(travelling: Travelling) -> None:
    given = {name for name in INPUTS if listed(getattr(travelling, name))}
    settings = (each for each in fields(travelling) if each.name not in INPUTS)
    given |= {each.name for each in settings if getattr(travelling, each.name) != each.default}
    speed = travelling.off_road_speed
    if travelling.moves not in (8, 16):
        raise OptionError(f"moves must be 16 or 8, not {travelling.moves}.")
    if speed and not OFF_ROAD_KMH[0] <= speed <= OFF_ROAD_KMH[1]:
        raise OptionError(
            f"off_road_speed must be 0, or from {OFF_ROAD_KMH[0]} to {OFF_ROAD_KMH[1]:,} km/h, not {speed}."
        )
    for name, most in MOST.items():
        if name in given and getattr(travelling, name) > most:
            raise OptionError(f"{name} must be at most {most:,}, not {getattr(travelling, name):g}.")

    needs = {
        "land_cover": ("speeds",),
        "speeds": ("roads", "land_cover"),
        "mode": ("roads",),
        "friction_unit": ("friction",),
    }
    clashes = [
        ("friction", "land_cover", "each gives the ground's pace"),
        ("friction", "elevation", "a friction surface has its slopes in it already"),
        *((raster, "cell", "the raster's own cells are used") for raster in ("friction", "land_cover")),
        *((raster, "off_road_speed", "the raster gives the pace") for raster in ("friction", "land_cover")),
    ]
    for one, other, reason in clashes:
        if {one, other} <= given:
            raise OptionError(f"{option(one)} cannot go with {option(other)}: {reason}. Leave one out.")
    for name, others in needs.items():
        if name in given and given.isdisjoint(others):
            raise OptionError(f"{option(name)} needs {' or '.join(map(option, others))}.")
    if speed == 0 and "roads" not in given:
        raise OptionError(f"With {option('off_road_speed')} at 0, people need {option('roads')} to move.")
    if speed == 0 and (idle := given & {"barriers", "elevation", "moves"}):
        raise OptionError(
            f"{option(min(idle))} bears only on the ground, and with {option('off_road_speed')} at 0 there "
            "is none. Leave one out."
        )
