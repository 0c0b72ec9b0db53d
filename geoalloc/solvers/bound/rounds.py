"""The rounds of the bound, in any space: improve the markups on a model, then prove what they give."""

from typing import NamedTuple, Protocol

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc._support.progress import Deadline
from geoalloc.solvers.bound.ascent import Ascended, Count, Trial, ascend


class Round(NamedTuple):
    softness: float  # of the maximum, as a share of one facility's travel
    room: float  # how far a markup may move, as a share of its group's length
    steps: int


ROUNDS = (
    Round(2e-2, 0.3, 30),
    Round(8e-3, 0.2, 40),
    Round(3e-3, 0.1, 60),
    Round(1.5e-3, 0.06, 80),
    Round(8e-4, 0.04, 100),
    Round(4e-4, 0.02, 100),
    Round(3e-4, 0.01, 100),
)
# A round is repeated if this share of markups ran out of room, or a peak was so many softnesses higher.
CRAMPED_SHARE = 0.03
SURPRISE = 4
MOST_REPEATS = 10
ASCENT_SHARE = 0.6  # of a round's time
BLUR_PER_SOFTNESS = 3  # single points have no blur of their own
ROUNDING = 1e-9


class OutOfTime(Exception):
    """The deadline passed before a relaxation was ready."""


class Proof(NamedTuple):
    """With n new facilities, travel and site costs are at least `budget` − n × `gain`."""

    budget: float
    gain: float


class Relaxation(Protocol):
    """Demand in groups. Its budget is its trip in a guiding plan, plus its group's markup."""

    lengths: Floats  # the scale of each group's markup
    first_markups: Floats
    highest_markups: Floats  # with more, an existing facility would gain
    travel_each: float  # about one facility's travel

    def trial(self, markups: Floats, room: Floats, blur: Floats) -> Trial:
        """Its table must hold for markups up to `room` higher, and have at least this `blur`."""

    def prove(self, ascended: Ascended, tolerance: float, deadline: Deadline) -> Proof:
        """Also choose the next trial sites."""


def least_travel(relaxation: Relaxation, count: Count, deadline: Deadline) -> Floats:
    """For each of the count's choices, a travel below which no plan lies."""
    numbers = np.array(count.choices)
    least = np.zeros(len(numbers))
    markups = relaxation.first_markups
    done = repeats = 0
    while done < len(ROUNDS) and relaxation.travel_each > 0 and not deadline.passed():
        with progress.stage("", done / len(ROUNDS), (done + 1) / len(ROUNDS)):
            markups, proof, settled = _round(relaxation, count, markups, ROUNDS[done], deadline)
        charges = numbers * proof.gain
        least = np.fmax(least, proof.budget - charges - ROUNDING * (abs(proof.budget) + abs(charges)))
        if settled or repeats == MOST_REPEATS:
            done += 1
        else:
            repeats += 1
    return least


def _round(
    relaxation: Relaxation, count: Count, markups: Floats, plan: Round, deadline: Deadline
) -> tuple[Floats, Proof, bool]:
    """New markups, their proof, and whether another such round would change little."""
    softness = plan.softness * relaxation.travel_each
    room = plan.room * relaxation.lengths
    trial = relaxation.trial(markups, room, BLUR_PER_SOFTNESS * plan.softness * relaxation.lengths)
    limits = markups - room, np.minimum(markups + room, relaxation.highest_markups)
    ascended = ascend(trial, count, markups, limits, softness, plan.steps, deadline.part(ASCENT_SHARE))
    proof = relaxation.prove(ascended, softness, deadline)
    cramped = np.average(np.abs(ascended.markups - markups) > 0.999 * room, weights=trial.table.mass * room)
    surprised = proof.gain > ascended.gains.max() + SURPRISE * softness
    return ascended.markups, proof, not (cramped > CRAMPED_SHARE or surprised)
