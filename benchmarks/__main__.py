"""Print the tables of the docs, as Markdown."""

import argparse
import os
import platform
import warnings
from importlib import import_module
from pathlib import Path

from benchmarks.reference import Reference
from geoalloc import GeoallocWarning

PARTS = (
    "speed",
    "waiting",
    "quality",
    "peers",
    "planning",
    "thesis",
    "methods",
    "line",
    "demand",
    "graphs",
    "travel",
    "cover",
    "bound",
)
SELF_CONTAINED = ("peers", "methods", "line")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of {', '.join(PARTS)}; all by default.")
    parser.add_argument("--reference", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument(
        "--scratch", type=Path, default=Path("build/bench"), help="Keeps 3 GB of made rasters."
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(unknown)}")

    warnings.simplefilter("ignore", GeoallocWarning)
    options.scratch.mkdir(parents=True, exist_ok=True)
    reference = Reference(options.reference, options.scratch)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for part in options.parts or PARTS:
        print(f"\n## {part}")
        if reference.present or part in SELF_CONTAINED:
            import_module(f"benchmarks.{part}").main(reference)
        else:
            print(f"\nSkipped: {options.reference} has no reference data. See --reference.")


if __name__ == "__main__":  # A cluster's workers import this file again.
    main()
