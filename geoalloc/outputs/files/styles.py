"""Default QGIS styles, as QML."""

from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405  It only writes.

from geopandas import GeoDataFrame

from geoalloc.outputs.bands import Band, trip_bands
from geoalloc.outputs.colours import BORDER, EXISTING, INK, NEW, UNREACHED, region_colours
from geoalloc.outputs.text.wording import CLOSED, STOCK_NAMES, UNREACHED_LAND
from geoalloc.record import PlanRecord

# The number, and the name unless it only repeats the number.
_STOCK = ", ".join(f"""'{word} ' || "region_id\"""" for word in STOCK_NAMES)
LABEL = f"""concat("region_id", if("name" IN ('', {_STOCK}), '', ' ' || "name"))"""
WHITE_RIM = {"outline_color": "255,255,255,255", "outline_width": "0.3"}  # sets a marker off from borders


def layer_styles(record: PlanRecord) -> dict[str, str]:
    styles = {
        "regions": region_style,
        "facilities": facility_style,
        "unreached": unreached_style,
        "closed": closed_style,
    }
    styles["zones"] = lambda _: zone_style(record)
    return {layer: styles[layer](frame) for layer, frame in record.layers().items()}


def region_style(regions: GeoDataFrame) -> str:
    root = _root(labelled=False)
    colours = region_colours(regions.geometry.to_numpy())
    categories = [
        (str(region), f"Region {region}", {"color": _rgba(colour, 190), "outline_color": _rgba(BORDER)})
        for region, colour in zip(regions["region_id"], colours, strict=True)
    ]
    _categorise(root, "region_id", "fill", "SimpleFill", categories)
    SubElement(root, "previewExpression").text = """'Region ' || "region_id\""""
    return tostring(root, encoding="unicode")


def facility_style(facilities: GeoDataFrame) -> str:
    root = _root(labelled=True)
    categories = [
        ("0", "New facility", {"name": "circle", "size": "3", "color": _rgba(NEW), **WHITE_RIM}),
        ("1", "Existing facility", {"name": "square", "size": "2.7", "color": _rgba(EXISTING), **WHITE_RIM}),
    ]
    # The field is a boolean in a GeoPackage and a number in a shapefile.
    present = {str(int(existing)) for existing in facilities["existing"]}
    shown = [category for category in categories if category[0] in present]
    _categorise(root, 'if("existing", 1, 0)', "marker", "SimpleMarker", shown)

    settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
    text = SubElement(
        settings,
        "text-style",
        fieldName=LABEL,
        isExpression="1",
        allowHtml="0",
        fontSize="9",
        fontWeight="-1",  # normal in Qt 5 and Qt 6 alike
        fontSizeUnit="Point",
        textColor=_rgba(INK),
        textOpacity="1",
    )
    SubElement(
        text,
        "text-buffer",
        bufferDraw="1",
        bufferSize="0.7",
        bufferSizeUnits="MM",
        bufferColor=_rgba("#ffffff"),
        bufferOpacity="0.9",
    )
    SubElement(settings, "placement", placement="6", offsetType="1", dist="0.3", distUnits="MM", priority="5")
    SubElement(settings, "rendering", drawLabels="1", obstacle="1", obstacleFactor="1")
    SubElement(root, "previewExpression").text = LABEL
    return tostring(root, encoding="unicode")


def unreached_style(unreached: GeoDataFrame) -> str:
    root = _root(labelled=False)
    fill = {"color": _rgba(UNREACHED, 220), "outline_color": _rgba(UNREACHED)}
    _categorise(root, "1", "fill", "SimpleFill", [("1", UNREACHED_LAND, fill)])
    return tostring(root, encoding="unicode")


def closed_style(closed: GeoDataFrame) -> str:
    root = _root(labelled=False)
    cross = {"name": "cross_fill", "angle": "45", "size": "4.5", "color": _rgba(INK), **WHITE_RIM}
    _categorise(root, "1", "marker", "SimpleMarker", [("1", CLOSED, cross)])
    return tostring(root, encoding="unicode")


def zone_style(record: PlanRecord) -> str:
    """By the band that each zone's mean trip falls in."""
    root = _root(labelled=False)
    mean = f"mean_{record.info.unit}"
    field = record.column("zones", mean).name
    bands = trip_bands(record.info)
    band_of = " + ".join(f'''if("{field}" > {band.end!r}, 1, 0)''' for band in bands[:-1])
    fills = [{"color": _rgba(band.colour, 220), "outline_color": _rgba(BORDER)} for band in bands]
    categories = [(str(k), f"Mean {band.label.lower()}", fills[k]) for k, band in enumerate(bands)]
    _categorise(root, f'''if("{field}" IS NULL, NULL, {band_of})''', "fill", "SimpleFill", categories)
    return tostring(root, encoding="unicode")


def time_style(bands: list[Band]) -> str:
    root = _root(labelled=False)
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", band="1", opacity="0.85")
    renderer.attrib |= {"type": "singlebandpseudocolor", "classificationMin": "0"}
    renderer.attrib["classificationMax"] = repr(bands[-2].end)
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE")
    for band in bands:
        SubElement(shader, "item", value=repr(band.end), label=band.label, color=band.colour, alpha="255")
    return tostring(root, encoding="unicode")


def _root(*, labelled: bool) -> Element:
    return Element("qgis", version="3.22.0", labelsEnabled=str(int(labelled)))


def _categorise(
    root: Element, by: str, kind: str, painter: str, categories: list[tuple[str, str, dict[str, str]]]
) -> None:
    """Add a renderer with one symbol for each (value, label, the painter's properties)."""
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=by)
    listed, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for index, (value, label, properties) in enumerate(categories):
        SubElement(listed, "category", value=value, label=label, symbol=str(index), render="true")
        symbol = SubElement(symbols, "symbol", name=str(index), type=kind, alpha="1")
        layer = SubElement(symbol, "layer", {"class": painter, "enabled": "1"})
        options = SubElement(layer, "Option", type="Map")
        for name, setting in properties.items():
            SubElement(options, "Option", name=name, value=setting, type="QString")


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))
