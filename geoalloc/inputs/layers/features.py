"""Take a layer in any of its forms, and settle which features are meant and what CRS they are in."""

import os
from dataclasses import dataclass
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoalloc._support import checks
from geoalloc._support.arrays import Ints, Shapes
from geoalloc.errors import InputError, OptionError, option
from geoalloc.inputs import files, labels
from geoalloc.inputs.layers import filters, vector_files
from geoalloc.inputs.layers.vector_files import FileLayer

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
    source: Any,
    *,
    role: str,
    kind: Kind,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    crs_option: str | None,
    default_crs: Any = None,
    planar: bool = False,
) -> Layer:
    """Read features of which at least one is of `kind`.

    `role` is the layer's part in the plan, for messages. `crs` overrides the layer's own and comes from
    the option named `crs_option`, if there is one. `default_crs` is assumed for bare geometry.
    """
    found = open_layer(source, role=role, kind=kind, layer=layer, where=where, default_crs=default_crs)
    name, frame, shapes = found.name, found.frame, found.shapes
    if (vertices := int(shapely.get_num_coordinates(shapes).sum())) > checks.MAX_VERTICES:
        raise InputError(
            f"There are {vertices:,} vertices in {name}, and the limit is {checks.MAX_VERTICES:,}. "
            "Simplify it first (ogr2ogr -simplify, or Simplify in QGIS)."
        )
    _check_kind(name, role, kind, shapes)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        if kind != "point":
            raise InputError(
                f"Some coordinates of {name} are not finite numbers. Export it again from its source."
            )
        shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
        _check_kind(name, role, kind, shapes)
    if shapely.has_z(shapes).any():
        shapes = shapely.force_2d(shapes)
    settled = None if planar else _settled_crs(found, shapes, kind, crs, crs_option)
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name)).rename(columns={"geometry": "geometry_1"})
    return Layer(name, gpd.GeoDataFrame(table, geometry=shapes, crs=settled))


def open_layer(
    source: Any,
    *,
    role: str,
    kind: Kind,
    layer: str | None = None,
    where: str | None = None,
    default_crs: Any = None,
) -> Layer:
    """The chosen features as they are, with their shapes and CRS unchecked."""
    if where is not None and not isinstance(where, str):
        raise OptionError(f"where must be an SQL condition as text, not {where!r}.")
    where = where if where and where.strip() else None
    if isinstance(source, Layer):
        return source
    if files.is_path(source):
        name, frame = _read_file(os.fsdecode(source), role, kind, layer, where)
    else:
        if layer is not None:
            raise OptionError(f"layer chooses among the layers of a file, but the {role} is not a file.")
        name, frame = f"the {role}", with_index_as_columns(_as_frame(source, role, default_crs))
        frame = frame if where is None else frame.iloc[filters.matching(frame, name, where)]
    if where is not None and not len(frame):
        raise InputError(f"No feature of {name} matches {where!r}. Check the spelling in {option('where')}.")
    return Layer(name, frame.reset_index(drop=True))


def with_index_as_columns(frame: Any) -> Any:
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


def parse_crs(crs: Any, crs_option: str | None) -> CRS:
    return labels.given_crs(crs, _spelled(crs_option or "crs"))


def sentence_start(name: str) -> str:
    """`name` at the start of a sentence; a file keeps its own spelling."""
    return f"The {name[4:]}" if name.startswith("the ") else name


def _spelled(crs_option: str) -> str:
    return option(crs_option.lstrip("-").replace("-", "_"))


def _names(layers: list[FileLayer]) -> str:
    return files.listed((layer.name for layer in layers), 30)


def _read_file(
    source: str, role: str, kind: Kind, wanted: str | int | None, where: str | None
) -> tuple[str, gpd.GeoDataFrame]:
    path, in_path, subset = vector_files.split_source(source)
    path = files.existing_path(files.plan_layer(path, "facilities" if kind == "point" else "regions"), role)
    name, layers = files.file_name(path), vector_files.list_layers(path)
    wanted = in_path if wanted is None else wanted
    if wanted is not None:
        layers = [named_layer(layers, name, wanted)]
    layers = [layer for layer in layers if layer.geometry]
    if not layers:
        if files.suffix(path) in vector_files.SHAPEFILE_PARTS:
            raise InputError(
                f"{name} is one part of a shapefile. Give the .shp file, with its parts beside it."
            )
        raise InputError(
            f"{name} has no geometry, but {kind}s are needed for the {role}. Give a map layer, not a plain "
            "table; if it is a download that was cut off, fetch it again."
        )
    if len(layers) > 1:
        fitting = [layer for layer in layers if kind in layer_kinds(layer)]
        if not fitting:
            raise InputError(
                f"{name} has no layer of {kind}s for the {role}. Its layers are: {_names(layers)}."
            )
        if len(fitting) > 1:
            in_path = f'by giving the file as "{name}|layername={fitting[0].name}"'
            way_out = f"with {option('layer')}, or {in_path}" if role == "market" else in_path
            raise InputError(
                f"{name} has {len(fitting)} layers of {kind}s: {_names(fitting)}. Choose one {way_out}."
            )
        layers = fitting
    condition = f"({subset}) AND ({where})" if subset and where else subset or where
    if condition and not condition.isascii():  # GDAL would compare text before its code page is mended
        frame = vector_files.read_features(layers[0])
        return name, frame.iloc[filters.matching(frame, name, condition)]
    return name, vector_files.read_features(layers[0], condition)


def _as_frame(source: Any, role: str, default_crs: Any) -> gpd.GeoDataFrame:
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


def _check_kind(name: str, role: str, kind: Kind, shapes: Shapes) -> None:
    dimensions = shapely.get_dimensions(shapes[~shapely.is_empty(shapes)])
    if KINDS.index(kind) in dimensions or kind in (held := kinds_of(shapes)):
        return
    if not held:
        raise InputError(f"There are no features with geometry in {name}.")
    hints = {
        ("polygon", "line"): "Turn closed outlines into areas first (Polygonize in QGIS).",
        ("polygon", "point"): "Give a layer of boundaries, or draw one around the points.",
        ("point", "polygon"): "Take a point in each first (Point on Surface in QGIS).",
    }
    other = max(held, key=KINDS.index)
    raise InputError(
        f"Found {other}s in {name}, but {kind}s are needed for the {role}. "
        + hints.get((kind, other), f"Give a layer of {kind}s.")
    )


def _settled_crs(layer: Layer, shapes: Shapes, kind: Kind, given: Any, crs_option: str | None) -> CRS:
    name, way_out = sentence_start(layer.name), crs_way_out(crs_option)
    bounds = shapely.total_bounds(shapes)
    in_degrees = labels.could_be_degrees(bounds)
    crs = labels.usable_crs(layer.crs) if given is None else parse_crs(given, crs_option)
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
    if given is None and kind != "point" and in_metres and in_degrees and not at_origin:
        raise labels.degrees_mislabelled(name, crs, bounds, way_out)
    return crs
