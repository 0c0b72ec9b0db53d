"""The cases to measure: public data with its best known plans and checker, and the sample."""

import csv
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

SAMPLE = Path(__file__).resolve().parents[1] / "sample_data"
CASES = {
    "ahr": ("ahr-worldpop", "wpop_ahrvalley.tif", "affected_municipalities.gpkg"),
    "belgium": ("belgium-ghspop", "POP.tif", "BEL.geojson"),
    "jamaica": ("jamaica-worldpop", "JAM_POP.tif", "JAM.geojson"),
    "tunisia": ("tunisia-worldpop", "TUN_POP.tif", "TUN.geojson"),
}


@dataclass(frozen=True)
class Reference:
    folder: Path
    scratch: Path

    @property
    def present(self):
        return (self.folder / "data").is_dir()

    @property
    def plan(self):
        """Where `solving` writes."""
        return self.scratch / "plan.gpkg"

    def files(self, case):
        """The raster and the market of a named case, or of a dense country of so many megapixels."""
        if case == "sample":
            return SAMPLE / "population.tif", SAMPLE / "market.gpkg"
        if case in CASES:
            return tuple(self.folder / "data" / CASES[case][0] / name for name in CASES[case][1:])
        made = self.scratch / str(case)
        if not (made / "market.gpkg").exists():
            subprocess.run(self.tool("make_raster", case, made), check=True)
        return made / "demand.tif", made / "market.gpkg"

    def tool(self, name, *arguments):
        return [sys.executable, self.folder / "tools" / f"{name}.py", *map(str, arguments)]

    def solving(self, case, *options):
        """The command that solves a case."""
        files = self.files(case) if isinstance(case, str | int) else case
        output = ["-o", self.plan, "--overwrite"]
        return [sys.executable, "-m", "geoalloc", "solve", *files, *output, *map(str, options)]

    def checked(self, case, *flags):
        """The independent checker's figures for the last plan."""
        done = subprocess.run(
            self.tool("check_plan", self.plan, *self.files(case), *flags), stdout=subprocess.PIPE
        )
        return json.loads(done.stdout)

    def best_known(self):
        """The least mean distance known for each case and n, and that of weighted k-means."""
        with (self.folder / "data" / "best-known.csv").open() as table:
            return {
                (row["case"], int(row["n"])): (float(row["best_mean_km"]), float(row["kmeans_mean_km"]))
                for row in csv.DictReader(table)
            }
