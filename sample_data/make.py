"""Write the synthetic sample into this folder again."""

from pathlib import Path

from geoalloc.sample import write_sample, write_travel_sample

if __name__ == "__main__":
    write_sample(Path(__file__).parent)
    write_travel_sample(Path(__file__).parent)
