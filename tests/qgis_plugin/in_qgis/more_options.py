"""Costs of land, the bound and the two spreads, on the grid of layers.py."""

from math import isclose, pi, sqrt

import layers
import travel
import user
from qgis.core import QgsGeometry


def test_the_cost_of_land_comes_from_a_raster_or_a_field():
    dialog, people = user.open_dialog(), layers.grid()
    prices = layers.grid(step=1000)
    prices.setName("Land prices")
    info = user.run(dialog, DEMAND=people, N=1, EFFORT=0.1, SITE_COST=prices, BOUND=True)
    shown = dialog.results.text.toPlainText()
    assert info["cost_fixed"] == 1000 and "1,000 fixed and land" in shown
    assert "no bound with site costs, unless “Candidate sites”" in shown

    rows = [[QgsGeometry.fromPointXY(travel.at(x)), ("rent", rent)] for x, rent in ((2, 5), (7, None))]
    plots = travel.scratch("Point?field=rent:double", "Plots", *rows)
    assert "not both" in user.refusal(dialog, CANDIDATES=plots, SITE_COST_FIELD="rent")
    assert user.refusal(dialog, SITE_COST="").startswith("“Plots” has no rent in row 2")


def test_points_are_smoothed_and_polygons_spread_by_a_raster():
    dialog, market = user.open_dialog(), layers.strips(*range(1, 11))
    site = travel.scratch("Point?index=no", "Clinic", [QgsGeometry.fromPointXY(travel.at(5))])
    info = user.run(dialog, DEMAND=site, MARKET=market, QUESTION="How well", EXISTING=site, SPREAD=1)
    assert isclose(info["mean_km"], sqrt(pi / 2), rel_tol=0.03)  # that of a Rayleigh distribution
    buildings = layers.grid(crs=layers.WRONG_CRS)
    buildings.setName("Buildings")
    message = user.refusal(dialog, DEMAND=market, WEIGHT="col", SPREAD_BY=buildings)
    assert message.startswith("“Buildings” has no value above 0 in any polygon")
