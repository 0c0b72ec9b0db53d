"""The command line. Nothing heavy is imported until a command runs."""

import gc

from geoalloc.cli.commands import geoalloc


def main() -> None:
    # The libraries make millions of objects that live to the end; searching them for cycles is wasted.
    gc.set_threshold(200_000)
    try:
        geoalloc(prog_name="geoalloc")
    finally:
        gc.freeze()
