"""Which existing facilities may close, and the question that is left once some have."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoalloc._support.arrays import Ints
from geoalloc.errors import InputError, OptionError, option
from geoalloc.inputs.tables import headers
from geoalloc.inputs.tables.sites import Sites
from geoalloc.planning.asking.question import Closing, Question

YES = {"true", "t", "yes", "y", "x", "keep", "1", "1.0", "-1", "oui", "vrai", "ja", "wahr", "si", "sí", "sim"}
NO = {"false", "f", "no", "n", "0", "0.0", "", "non", "faux", "nein", "falsch", "não"}


def closable(question: Question, count: int) -> Ints:
    """The existing facilities that are not marked to keep; there must be `count` of them."""
    existing = question.existing
    if existing is None:
        raise OptionError(f"{option('close')} chooses among existing facilities: give {option('existing')}.")
    free = np.arange(len(existing.xy))
    if (column := headers.find_column(existing.attributes.columns, ["keep"])) is not None:
        cells = existing.attributes[column]
        words = np.array(["" if pd.isna(cell) else str(cell).strip().lower() for cell in cells])
        if len(strange := np.flatnonzero(~np.isin(words, [*YES, *NO]))):
            rows = existing.named(strange, "row")
            raise InputError(
                f"{existing.name} has {cells.iloc[strange[0]]!r} as its {column}, in {rows}. "
                "Write true or false there, or leave it empty."
            )
        free = free[np.isin(words, list(NO))]
    if count > len(free):
        which = " that are not marked to keep" * (len(free) < len(existing.xy))
        raise OptionError(
            f"{count:,} facilities are to close, but {existing.name} has only {len(free):,}{which}."
        )
    return free


def after_closing(question: Question, kept: Ints) -> Question:
    today = question.problem
    if question.existing is None or len(kept) == today.fixed:
        return question
    closing = Closing(today, _some(question.existing, np.setdiff1d(np.arange(today.fixed), kept)))
    return replace(
        question,
        problem=today.keeping(kept),
        existing=_some(question.existing, kept) if len(kept) else None,
        closing=closing,
        options=question.options | {"close": today.fixed - len(kept)},
    )


def without_the_smallest(question: Question, free: Ints, count: int) -> Question:
    """The closure that leaves the most capacity."""
    smallest = free[np.argsort(question.problem.existing_capacities[free], kind="stable")[:count]]
    return after_closing(question, np.setdiff1d(np.arange(question.problem.fixed), smallest))


def _some(sites: Sites, chosen: Ints) -> Sites:
    return replace(
        sites,
        xy=sites.xy[chosen],
        rows=sites.rows[chosen],
        names=[sites.names[i] for i in chosen],
        capacity=sites.capacity[chosen],
        attributes=sites.attributes.iloc[chosen],
    )
