"""Layers as QGIS has them, on a grid whose sums are known.

The grid has 10 × 10 pixels of 1 km. A pixel of band 1 holds its column's number, from 1; band 2 holds 100
times that. A strip is a run of whole columns, so the strip of columns 3 and 4 has a demand of 70.
"""

from math import isclose

import numpy as np
import user
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRectangle,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

WEST, SOUTH, CRS, WRONG_CRS = 500_000, 5_000_000, "EPSG:32632", "EPSG:32733"


def grid(path=None, *, bands=1, crs=CRS, nodata=None, step=1):
    path = str(path or user.folder() / "grid.tif")
    dataset = gdal.GetDriverByName("GTiff").Create(path, 10, 10, bands, gdal.GDT_Int16)
    dataset.SetGeoTransform((WEST, 1000, 0, SOUTH + 10_000, 0, -1000))
    dataset.SetProjection(QgsCoordinateReferenceSystem(crs).toWkt())
    for band in range(bands):
        values = np.tile(np.arange(1, 11, dtype="int16") * step * 100**band, (10, 1))
        dataset.GetRasterBand(band + 1).WriteRaster(0, 0, 10, 10, values.tobytes())
        if nodata:
            dataset.GetRasterBand(band + 1).SetNoDataValue(nodata)
    del dataset
    return user.project.addMapLayer(QgsRasterLayer(path, "grid"))


def strip(first, last):
    return QgsGeometry.fromRect(
        QgsRectangle(WEST + 1000 * (first - 1), SOUTH, WEST + 1000 * last, SOUTH + 10_000)
    )


def feature(layer, geometry, *attributes):
    made = QgsFeature(layer.fields())
    made.setGeometry(geometry)
    for name, value in attributes:
        made[name] = value
    return made


def strips(*columns, driver=None, suffix="", crs=CRS, name="Strips: a/b"):
    """A polygon for each column, in a scratch layer or in a file of `driver`."""
    layer = QgsVectorLayer(f"Polygon?crs={crs}&field=col:integer", name, "memory")
    layer.dataProvider().addFeatures([feature(layer, strip(c, c), ("col", c)) for c in columns])
    if driver:
        path, options = user.folder() / f"strips{suffix}", QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = driver
        options.datasourceOptions = ["SPATIALITE=YES"] if driver == "SQLite" else []
        QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), user.project.transformContext(), options)
        if driver == "SQLite":
            layer = QgsVectorLayer(f"dbname='{path}' table=\"strips\" (geometry)", name, "spatialite")
        else:
            layer = QgsVectorLayer(str(path), name)
    assert layer.isValid()
    return user.project.addMapLayer(layer)


def assert_demand(expected, dialog, **values):
    demand = user.run(dialog, N=1, **values)["demand"]
    assert isclose(demand, expected, rel_tol=1e-6)


def test_selected_features_of_a_scratch_layer_and_a_chosen_band():
    dialog, market = user.open_dialog(), strips(1, 2, 3, 4)
    user.fill(dialog, DEMAND=grid(bands=2), MARKET=market, BAND="Band 2")
    market.selectByExpression("col > 2")
    dialog.form.controls["MARKET"].selected.click()
    assert_demand(7000, dialog)
    market.removeSelection()
    assert "“Strips: a/b” has no features to use" in user.refusal(dialog)


def test_a_filter_on_a_database_layer_and_a_no_data_value_set_in_qgis():
    demand, market = grid(), strips(1, 2, 3, 4, 5, driver="SQLite", suffix=".sqlite")
    assert market.setSubsetString("col >= 3")
    demand.dataProvider().setUserNoDataValue(1, [QgsRasterRange(4, 4)])
    assert_demand(30 + 50, user.open_dialog(), DEMAND=demand, MARKET=market)


def test_unsaved_edits():
    demand, market = grid(), strips(1, 2, 3, driver="GPKG", suffix=".gpkg")
    market.startEditing()
    market.deleteFeature(1)
    market.changeGeometry(3, strip(3, 4))
    market.addFeatures([feature(market, strip(c, c), ("fid", "Autogenerate"), ("col", c)) for c in (5, 6)])
    dialog = user.open_dialog()
    user.run(dialog, DEMAND=demand, MARKET=market, QUESTION="The best site in each")
    regions = {region["col"]: region["demand"] for region in user.newest_group()[1][1].getFeatures()}
    assert set(regions) == {2, 3, 5, 6} and market.isModified()
    assert isclose(sum(regions.values()), 20 + 70 + 50 + 60, rel_tol=1e-6)


def test_a_crs_assigned_in_the_project():
    dialog = user.open_dialog()
    demand, market = (
        grid(crs=WRONG_CRS),
        strips(9, 10, driver="ESRI Shapefile", suffix=".shp", crs="EPSG:3857"),
    )
    market.setCrs(QgsCoordinateReferenceSystem(CRS))
    message = user.refusal(dialog, DEMAND=demand, MARKET=market)
    assert "“grid”" in message and "“Strips: a/b”" in message and "Layer CRS menu" in message
    assert ".tif" not in message and ".gpkg" not in message
    demand.setCrs(QgsCoordinateReferenceSystem(CRS))
    assert_demand(190, dialog)
    assert user.newest_group()[1][1].crs().authid() == CRS


def test_a_raster_in_memory_with_a_range_of_no_data():
    demand = grid("/vsimem/grid.tif", bands=2, nodata=800)
    demand.dataProvider().setUserNoDataValue(2, [QgsRasterRange(850, 950)])
    dialog = user.open_dialog()
    assert_demand(7000 + 10_000, dialog, DEMAND=demand, MARKET=strips(7, 8, 9, 10), BAND="Band 2")


def test_densities_on_curved_and_invalid_polygons():
    market = user.project.addMapLayer(QgsVectorLayer(f"CurvePolygonZM?crs={CRS}", "odd", "memory"))
    x, y = WEST + 5000, SOUTH + 2000
    disc = f"CurvePolygon(CircularString({x - 2000} {y}, {x + 2000} {y}, {x - 2000} {y}))"
    corners = [(x - 2000, y + 4000), (x + 2000, y + 6000), (x + 2000, y + 4000), (x - 2000, y + 6000)]
    bow_tie = f"Polygon(({', '.join(f'{a} {b}' for a, b in [*corners, corners[0]])}))"
    market.dataProvider().addFeatures([feature(market, QgsGeometry.fromWkt(wkt)) for wkt in (disc, bow_tie)])
    demand = user.run(user.open_dialog(), DEMAND=grid(), MARKET=market, VALUES="Density", N=1)["demand"]
    # Both are symmetric about the middle of the grid, where the mean is 5.5.
    assert isclose(demand, 5.5 * (np.pi * 2**2 + 4), rel_tol=5e-3)


def test_people_in_selected_polygons_need_no_area():
    dialog, tracts = user.open_dialog(), strips(1, 2, 3, 4)
    message = user.refusal(dialog, DEMAND=tracts)
    assert "“Strips: a/b”" in message and "“Field of people”" in message
    tracts.selectByExpression("col > 2")
    dialog.form.controls["DEMAND"].selected.click()
    assert_demand(3 + 4, dialog, WEIGHT="col")
    assert_demand(10 * (3 + 4), dialog, VALUES="Density")


def test_people_at_points_are_counted_by_a_likely_field():
    homes = user.project.addMapLayer(
        QgsVectorLayer(f"Point?crs={CRS}&field=Pop_2020:integer", "homes", "memory")
    )
    rows = [feature(homes, strip(c, c).centroid(), ("Pop_2020", 10 * c)) for c in (1, 2, 3)]
    homes.dataProvider().addFeatures(rows)
    dialog = user.open_dialog()
    user.fill(dialog, DEMAND=homes, MARKET=strips(1, 2, 3))
    assert user.in_view(dialog)[:3] == ["DEMAND", "WEIGHT", "MARKET"]
    assert_demand(60, dialog)


def test_capacities_from_a_chosen_field():
    fields = "field=fid:string&field=Capacity:integer&field=beds:integer"
    sites = user.project.addMapLayer(QgsVectorLayer(f"Point?crs={CRS}&{fields}", "sites", "memory"))
    rows = [(("fid", "same"), ("Capacity", 1000), ("beds", beds)) for beds in (20, 35)]
    sites.dataProvider().addFeatures(
        [feature(sites, strip(c, c).centroid(), *r) for c, r in enumerate(rows, 3)]
    )
    dialog = user.open_dialog()
    user.fill(dialog, DEMAND=grid(), MARKET=strips(3, 4), QUESTION="How well", EXISTING=sites)
    assert "2 facilities serve 55; the market has 70" in user.refusal(dialog, EXISTING_CAPACITY="beds")
