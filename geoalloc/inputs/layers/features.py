"""Take a layer in any of its forms, and settle which features are meant and what CRS they are in."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support import checks
from geoalloc._support.arrays import Floats, Ints, Shapes
from geoalloc.errors import InputError, OptionError, option, warn
from geoalloc.inputs import files, labels, parquet
from geoalloc.inputs.files import sentence_start
from geoalloc.inputs.layers import filters, vector_files
from geoalloc.inputs.layers.vector_files import FileLayer

if TYPE_CHECKING:
    from geoalloc._support.forms import CrsLike, LayerLike

MAX_DEMAND_VERTICES = 20_000_000  # most of them lie between tracts, and are not the market's

Kind = Literal["point", "line", "polygon"]
KINDS: tuple[Kind, ...] = ("point", "line", "polygon")  # by dimension
DECLARED_KINDS: dict[str, Kind] = {"Point": "point", "LineString": "line", "Polygon": "polygon"}


@dataclass(frozen=True, eq=False)
class Layer:
    """Features, indexed by their place from 0 in what was read. Once checked, only planar ones lack a CRS."""

    name: str
    frame: gpd.GeoDataFrame

    @property
    def crs(self) -> CRS | None:
        return self.frame.crs

    @property
    def shapes(self) -> Shapes:
        return np.array(self.frame.geometry.array, dtype=object)


def read_layer(
    source: LayerLike,
    *,
    role: str,
    kind: Kind,
    layer: str | None = None,
    where: str | None = None,
    crs: CrsLike = None,
    crs_option: str | None,
    default_crs: CrsLike = None,
    planar: bool = False,
    encoding: str | None = None,
) -> Layer:
    """Read features of which at least one is of `kind`.

    `role` is the layer's part in the plan, for messages. `crs` overrides the layer's own and comes from
    the option named `crs_option`, if there is one. `default_crs` is assumed for bare geometry.
    """
    found = open_layer(
        source, role=role, kinds=(kind,), layer=layer, where=where, default_crs=default_crs, encoding=encoding
    )
    shapes = checked_shapes(found, role, (kind,))
    settled = None
    if not planar:
        own = labels.usable_crs(found.crs)
        given = None if crs is None else parse_crs(crs, crs_option)
        bounds = shapely.total_bounds(shapes)
        settled = settled_crs(found.name, bounds, own, given, crs_option, points=kind == "point")
    table = pd.DataFrame(found.frame.drop(columns="geometry"))
    return Layer(found.name, gpd.GeoDataFrame(table, geometry=shapes, crs=settled))


def open_layer(
    source: LayerLike,
    *,
    role: str,
    kinds: tuple[Kind, ...],
    layer: str | None = None,
    where: str | None = None,
    default_crs: CrsLike = None,
    encoding: str | None = None,
) -> Layer:
    """The chosen features as they are, with their shapes and CRS unchecked."""
    if where is not None and not isinstance(where, str):
        raise OptionError(f"where must be an SQL condition as text, not {where!r}.")
    where = where if where and where.strip() else None
    if isinstance(source, Layer):
        return source
    if isinstance(source, str | os.PathLike):
        name, frame = _read_file(os.fsdecode(source), role, kinds, layer, where, encoding)
    else:
        if layer is not None:
            raise OptionError(f"layer chooses among the layers of a file, but the {role} is not a file.")
        name, frame = f"the {role}", with_index_as_columns(_as_frame(source, role, default_crs))
        frame = frame if where is None else frame.iloc[filters.matching(frame, name, where)]
    if where is not None and not len(frame):
        raise InputError(f"No feature of {name} matches {where!r}. Check the spelling in {option('where')}.")
    if frame.geometry.name != "geometry":
        frame = frame.rename(columns={"geometry": "geometry_1"}).rename_geometry("geometry")
    return Layer(name, frame.reset_index(drop=True))


def checked_shapes(layer: Layer, role: str, kinds: tuple[Kind, ...]) -> Shapes:
    """The shapes in two dimensions, of which at least one is of `kinds`. Only a point may not be finite."""
    shapes = layer.shapes
    counts = shapely.get_num_coordinates(shapes)
    most = MAX_DEMAND_VERTICES if role == "demand" else checks.MAX_VERTICES
    if (vertices := int(counts.sum())) > most:
        raise InputError(
            f"There are {vertices:,} vertices in {layer.name}, and the limit is {most:,}. "
            "Simplify it first (ogr2ogr -simplify, or Simplify in QGIS)."
        )
    _check_kind(layer.name, role, kinds, shapes[counts > 0])
    if not np.isfinite(shapely.get_coordinates(shapes[counts > 1] if "point" in kinds else shapes)).all():
        raise InputError(
            f"Some coordinates of {layer.name} are not finite numbers. Export it again from its source."
        )
    return shapely.force_2d(shapes) if shapely.has_z(shapes).any() else shapes


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index, as `set_index` and `dissolve` leave, is an attribute like any other."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def single_parts(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Return the single points, lines and polygons in `shapes`, and which shape each came from."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    filled = ~shapely.is_empty(parts)
    return parts[filled], owner[filled]


def kinds_of(shapes: Shapes) -> set[Kind]:
    return {KINDS[dimension] for dimension in np.unique(shapely.get_dimensions(single_parts(shapes)[0]))}


def layer_kinds(layer: FileLayer) -> set[Kind]:
    """What a layer holds. It is read only if the file does not say."""
    if layer.geometry is None:
        return set()
    declared = {kind for word, kind in DECLARED_KINDS.items() if word in layer.geometry}
    return declared or kinds_of(vector_files.read_features(layer).geometry.to_numpy())


def named_layer(layers: list[FileLayer], name: str, wanted: str | int) -> FileLayer:
    if isinstance(wanted, int) and 0 <= wanted < len(layers):
        return layers[wanted]
    for spell in (str, str.casefold):
        matches = [layer for layer in layers if spell(layer.name) == spell(str(wanted))]
        if len(matches) > 1:
            raise InputError(f"{name} has {len(matches)} layers called {wanted!r}. Unpack it and give one.")
        if matches:
            return matches[0]
    raise InputError(f"{name} has no layer {wanted!r}. Its layers are: {_names(layers)}.")


def crs_way_out(crs_option: str | None) -> str:
    if crs_option is None:
        return "Assign its true CRS first (Assign Projection in QGIS, ogr2ogr -a_srs, or set_crs in Python)."
    if crs_option.startswith("--"):  # Python has no such option
        return f"Give its true CRS with {crs_option} (in Python, with set_crs on a GeoDataFrame)."
    return f"Give its true CRS with {_spelled(crs_option)}."


def parse_crs(crs: CrsLike, crs_option: str | None) -> CRS:
    return labels.given_crs(crs, _spelled(crs_option or "crs"))


def _spelled(crs_option: str) -> str:
    return option(crs_option.lstrip("-").replace("-", "_"))


def _names(layers: list[FileLayer]) -> str:
    return files.listed((layer.name for layer in layers), 30)


def _read_file(
    source: str,
    role: str,
    kinds: tuple[Kind, ...],
    wanted: str | int | None,
    where: str | None,
    encoding: str | None,
) -> tuple[str, gpd.GeoDataFrame]:
    path, in_path, subset = files.split_source(source)
    path = files.existing_path(files.plan_layer(path, "facilities" if "point" in kinds else "regions"), role)
    name = files.file_name(path)
    layers = vector_files.list_layers(path, encoding)
    wanted = in_path if wanted is None else wanted
    layers = _choose(layers if wanted is None else [named_layer(layers, name, wanted)], name, role, kinds)
    condition = f"({subset}) AND ({where})" if subset and where else subset or where
    # GDAL would compare other text before its code page is mended.
    if len(layers) == 1 and (condition or "").isascii() and files.suffix(name) not in parquet.SUFFIXES:
        return name, vector_files.read_features(layers[0], condition)
    frames = [with_index_as_columns(vector_files.read_features(layer)) for layer in layers]
    frame = pd.concat(frames, ignore_index=True)
    return name, frame.iloc[filters.matching(frame, name, condition)] if condition else frame


def _choose(layers: list[FileLayer], name: str, role: str, kinds: tuple[Kind, ...]) -> list[FileLayer]:
    """The one layer that can be meant, or the folders of a KML file."""
    needed = " or ".join(f"{kind}s" for kind in kinds)
    layers = [layer for layer in layers if layer.geometry]
    if not layers:
        if files.suffix(name) in vector_files.SHAPEFILE_PARTS:
            raise InputError(
                f"{name} is one part of a shapefile. Give the .shp file, with its parts beside it."
            )
        raise InputError(
            f"{name} has no geometry, but {needed} are needed for the {role}. Give a map layer, not a plain "
            "table; if it is a download that was cut off, fetch it again."
        )
    if len(layers) == 1:
        return layers
    fitting = [layer for layer in layers if layer_kinds(layer) & set(kinds)]
    if not fitting:
        raise InputError(f"{name} has no layer of {needed} for the {role}. Its layers are: {_names(layers)}.")
    if len(fitting) > 1:
        fitting = [layer for layer in fitting if vector_files.count_features(layer)] or fitting[:1]
    formats = {files.suffix(str(source)) for source in {layer.source for layer in fitting}}
    if formats == {".gpx"}:  # its other points are the corners of tracks and routes
        fitting = [layer for layer in fitting if layer.name == "waypoints"] or fitting
    are_folders = formats == {".kml"} and len({layer.source for layer in fitting}) == 1
    if are_folders and kinds == ("point",):
        if outlines := [layer for layer in layers if layer_kinds(layer) == {"polygon"}]:
            warn(f"Left out the folders of {name} that hold only polygons: {_names(outlines)}.")
    elif len(fitting) > 1 and not are_folders:
        in_path = f'by giving the file as "{name}|layername={fitting[0].name}"'
        way_out = f"with {option('layer')}, or {in_path}" if role == "market" else in_path
        raise InputError(
            f"{name} has {len(fitting)} layers of {needed}: {_names(fitting)}. Choose one {way_out}."
        )
    return fitting


def _as_frame(source: LayerLike, role: str, default_crs: CrsLike) -> gpd.GeoDataFrame:
    if isinstance(source, gpd.GeoDataFrame):
        if source.active_geometry_name not in source.columns:
            raise InputError(
                f"The GeoDataFrame of the {role} has no geometry column. Use set_geometry first."
            )
        return source
    if isinstance(source, gpd.GeoSeries | gpd.array.GeometryArray):
        return gpd.GeoDataFrame(geometry=np.array(source, dtype=object), crs=source.crs)
    shapes = list(source) if isinstance(source, list | tuple | np.ndarray | pd.Series) else [source]
    if source is None or not all(shape is None or isinstance(shape, shapely.Geometry) for shape in shapes):
        raise InputError(
            f"The {role} must be a path, a GeoDataFrame, a GeoSeries or shapely geometry, "
            f"not {type(source).__name__}."
        )
    return gpd.GeoDataFrame(geometry=shapes, crs=default_crs)


def _check_kind(name: str, role: str, kinds: tuple[Kind, ...], shapes: Shapes) -> None:
    dimensions = shapely.get_dimensions(shapes)
    if any(KINDS.index(kind) in dimensions for kind in kinds) or set(kinds) & (held := kinds_of(shapes)):
        return
    if not held:
        raise InputError(f"There are no features with geometry in {name}.")
    hints = {
        ("polygon", "line"): "Turn closed outlines into areas first (Polygonize in QGIS).",
        ("polygon", "point"): "Give a layer of boundaries, or draw one around the points.",
        ("point", "polygon"): "Take a point in each first (Point on Surface in QGIS).",
    }
    other = max(held, key=KINDS.index)
    needed = " or ".join(f"{kind}s" for kind in kinds)
    raise InputError(
        f"Found {other}s in {name}, but {needed} are needed for the {role}. "
        + hints.get((kinds[0], other), f"Give a layer of {needed}.")
    )


def settled_crs(
    name: str,
    bounds: Floats,
    own: CRS | None,
    given: CRS | None,
    crs_option: str | None,
    *,
    points: bool = False,
) -> CRS:
    """The `given` CRS or else the layer's `own`, provided that `bounds` can be in it."""
    name = sentence_start(name)
    way_out = crs_way_out(crs_option)
    in_degrees = labels.could_be_degrees(bounds)
    crs = given or own
    if crs is None:
        cause = " (a shapefile keeps it in its .prj file)" if files.suffix(name) in (".shp", ".zip") else ""
        hint = "could be longitude and latitude (EPSG:4326)" if in_degrees else "look projected"
        raise InputError(
            f"{name} has no CRS{cause}. Its coordinates ({labels.extent(bounds)}) {hint}. {way_out}"
        )
    labels.check_degrees(name, crs, bounds, way_out)
    # A small drawing about the origin is taken at its word. Points are judged against the market.
    at_origin = bounds[0] <= 0 <= bounds[2] and bounds[1] <= 0 <= bounds[3]
    in_metres = crs.is_projected and crs.axis_info[0].unit_conversion_factor <= 1
    if given is None and not points and in_metres and in_degrees and not at_origin:
        raise labels.degrees_mislabelled(name, crs, bounds, way_out)
    return crs
