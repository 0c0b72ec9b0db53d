"""Draw the README's map from the sample data. `make pictures` runs this."""

from pathlib import Path

from PIL import Image

import geoalloc

HERE = Path(__file__).resolve().parent
SAMPLE = HERE.parents[1] / "sample_data"

demand = geoalloc.Demand.from_raster(SAMPLE / "population.tif", SAMPLE / "market.gpkg")
picture = HERE / "plan.png"
by_road = geoalloc.TravelTime(roads=SAMPLE / "roads.gpkg")
geoalloc.solve(demand, n=8, metric=by_road).plot().figure.savefig(picture, dpi=120, bbox_inches="tight")
# A palette keeps the file small.
Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)
