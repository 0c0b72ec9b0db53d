"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from numbers import Real

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Floats

BLANKS = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "\\n", "unknown"}
# Either a thousand and more, or a number with three decimals.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{2,3})*[, ']\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
SIMPLE = re.compile(r"-?[0-9]{1,20}(\.[0-9]+)?")  # nearly every cell, so it is tried first
PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
# These search a whole column at once, joined with a line end before and after each cell.
UNUSUAL = re.compile(r"\n(?!-?[0-9]+(?:[.,][0-9]+)?\n)(.+)")
DECIDING = {mark: re.compile(rf"\n(?!{AMBIGUOUS.pattern}\n)-?[0-9]+[{mark}][0-9]+\n") for mark in ".,"}
PART = r"(\d+(?:[.,]\d+)?)"
SECONDS = rf"""(?:(?<=[' ]) ?{PART} ?(?:"|'')?)?"""
ANGLE = re.compile(rf"([NSEW+-]?) ?{PART} ?°?(?:(?<=[° ]) ?{PART} ?'?{SECONDS})? ?([NSEW]?)")
# What word processors make of minus, degree, minute and second signs.
PLAIN_SIGNS = str.maketrans("−–º˚\u2019\u2032\u201d\u2033", "--°°''\"\"")


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in BLANKS
    return pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def tidy(text: str) -> str:
    """Drop the marks with which spreadsheets keep a number as text, and use plain spaces and minus signs."""
    text = " ".join(unicodedata.normalize("NFKC", text.translate(PLAIN_SIGNS)).split()).lstrip("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def decimal_mark(*columns: pd.Series) -> str | None:
    """The decimal mark that the cells show beyond doubt, if they agree on one."""
    text = "".join(map(_joined, columns))
    marks = {mark for mark in ".," if mark in text and DECIDING[mark].search(text)}
    for cell in map(tidy, set(UNUSUAL.findall(text))):
        readable = [mark for mark in ".," if _read(cell, mark) is not None]
        marks.update(readable if len(readable) == 1 and not AMBIGUOUS.fullmatch(cell) else [])
    return marks.pop() if len(marks) == 1 else None


def first_ambiguous(cells: pd.Series) -> str | None:
    if not re.search("[.,]", _joined(cells)):
        return None
    return next((cell for cell in cells if isinstance(cell, str) and AMBIGUOUS.fullmatch(tidy(cell))), None)


def plain_numbers(cells: pd.Series, mark: str | None) -> Floats | None:
    """What `number` gives for each cell, but at once; None unless all are plain or empty."""
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(np.float64, na_value=np.nan)
        return None if np.isinf(values).any() else values
    filled = cells.notna().to_numpy()
    written = cells.to_numpy(dtype=object)[filled]
    kind = pd.api.types.infer_dtype(written)
    if kind == "string":
        text = "\n".join(written)
        mark = mark or ("," if "," in text else ".")
        if re.search(rf"[^0-9eE+\-\n{mark}]", text):
            return None
        written = written if mark == "." else np.array(text.replace(",", ".").split("\n"), dtype=object)
    elif kind not in ("integer", "floating", "mixed-integer-float"):
        return None
    values = np.full(len(cells), np.nan)
    try:
        values[filled] = written.astype(np.float64)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def number(cell: object, mark: str | None = None) -> float | None:
    """The value of a cell: NaN if it is blank, None if it is not a number.

    `mark` settles 1,234 and 1.234. Without it both have three decimals.
    """
    if mark != "," and isinstance(cell, str) and SIMPLE.fullmatch(cell):
        return float(cell)
    if is_blank(cell):
        return math.nan
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell) if math.isfinite(cell) else None
    text = tidy(str(cell))
    if mark is None and AMBIGUOUS.fullmatch(text):
        mark = text[-4]
    for tried in (mark or ".", "," if mark != "," else "."):
        if (value := _read(text, tried)) is not None:
            return value if math.isfinite(value) else None
    return None


def angle(cell: object, hemispheres: str) -> float | None:
    """Degrees from text such as 50°32'10"N or 7.1 W. `hemispheres` is "EW" or "NS"."""
    match = ANGLE.fullmatch(tidy(str(cell)).upper())
    if not match or (match[1] and match[5]):
        return None
    side = match[1] or match[5] or "+"
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:4])
    if side not in f"+-{hemispheres}" or minutes >= 60 or seconds > 60:
        return None
    return (-1 if side in "-SW" else 1) * (degrees + minutes / 60 + seconds / 3600)


def _joined(cells: pd.Series) -> str:
    texts = (
        ()
        if cells.dtype.kind in "iuf"
        else [cell for cell in cells.to_numpy(dtype=object) if isinstance(cell, str)]
    )
    return "\n" + "\n".join(texts) + "\n"


def _read(text: str, mark: str) -> float | None:
    if GROUPED[mark].fullmatch(text):
        return float(re.sub(rf"[^\d{mark}+-]", "", text).replace(",", "."))
    if PLAIN.fullmatch(text) and {".": ",", ",": "."}[mark] not in text:
        return float(text.replace(",", "."))
    return None
