"""Whether a raster's unit, description or name says that it holds densities, and per what area."""

import re
from collections.abc import Iterable
from typing import NamedTuple

DENSITY_WORDS = re.compile(r"densit|densid|dichte|(?<![a-z])(pop)?dens(?![a-z])|_pd_", re.IGNORECASE)
PER = r"(?:(?<![a-z])(?:per|pro|par|por)[ _-]*|/ *)(?P<count>10+)?[ _]*"
POWER = r"[ ^*({]{0,2}"
PER_PIXEL = re.compile(rf"{PER}(pixel|(grid)?[ _]?cell)", re.IGNORECASE)


class AreaUnit(NamedTuple):
    name: str
    km2: float


def _per_square(length: str) -> str:
    squared = rf"sq(?:uare)?\.?[ _-]*(?:{length})|(?:{length})(?:{POWER}[2²]|[ _]*sq(?:uared?)?)"
    return rf"{PER}(?:{squared})(?![a-z\d])|(?<![a-z\d])(?:{length}){POWER}(?:-2|⁻²)(?!\d)"


def _per(area: str) -> str:
    return rf"{PER}(?:{area})(?![a-z])|(?<![a-z\d])(?:{area}){POWER}(?:-1|⁻¹)(?!\d)"


SQUARE_KM = AreaUnit("square km", 1.0)
SPELLINGS = {
    SQUARE_KM: _per_square("km|kilomet[a-z]*"),
    AreaUnit("hectare", 0.01): _per("ha|he[ck]tare?s?") + "|(?<![a-z])pph(?![a-z])",  # WorldPop's word
    AreaUnit("square metre", 1e-6): _per_square("m|met(?:re|er)s?"),
    AreaUnit("square mile", 1.609344**2): _per_square("mi|miles?"),
    AreaUnit("acre", 1.609344**2 / 640): _per("acres?"),
}


def area_unit(words: Iterable[str]) -> AreaUnit | None:
    """The area that the first of `words` to speak of one gives the values for."""
    for text in words:
        for unit, spelling in SPELLINGS.items():
            if match := re.search(spelling, text, re.IGNORECASE):
                count = int(match["count"] or 1)
                return unit if count == 1 else AreaUnit(f"{count} × {unit.name}", count * unit.km2)
        if PER_PIXEL.search(text):
            break
    return None
