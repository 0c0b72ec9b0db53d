"""A script for the engine's Python: ``convert_plan.py PLAN TARGET``. It speaks as the command line does."""

import json
import sys
import warnings


def main(plan: str, target: str) -> None:
    import geoalloc

    def say(kind: str, message: object) -> None:
        print(json.dumps({kind: str(message)}), file=sys.stderr)

    warnings.showwarning = lambda message, *_, **__: say("warning", message)
    try:
        files = geoalloc.read_plan(plan).to_file(target)
    except geoalloc.GeoallocError as error:
        say("error", error)
        sys.exit(2)
    print(json.dumps({"files": [str(file) for file in files]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
