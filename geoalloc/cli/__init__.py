"""The command line. Nothing heavy is imported until a command runs."""

import gc

from geoalloc.cli.commands import geoalloc


def main() -> None:
    # The libraries make millions of objects that live to the end; searching them for cycles is wasted.
    gc.set_threshold(200_000)
    try:
        # On Windows, click would take pop[1].tif for a pattern, and read pop1.tif in its place.
        geoalloc(prog_name="geoalloc", windows_expand_args=False)
    finally:
        gc.freeze()
