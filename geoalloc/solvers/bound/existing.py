"""What existing facilities take from the bound."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from geoalloc._support.arrays import Bools, Floats
from geoalloc.space.problem import Problem


class Existing(NamedTuple):
    """One that is sure to stay and has no capacity caps all budgets. The others are `listed` as sites."""

    listed: Bools
    closable: Bools
    closing: int  # fewer than are closable, or none

    @classmethod
    def of(cls, problem: Problem, closable: Bools, closing: int) -> "Existing":
        return cls(closable | np.isfinite(problem.existing_capacities), closable, closing)

    def gain(self, gains: Floats) -> float:
        """The most that those which stay can gain, given the gain of each."""
        return float(gains.sum() - np.sort(gains[self.closable])[: self.closing].sum())

    def soft_gain(self, gains: Floats, softness: float) -> tuple[float, Floats]:
        """The same for the listed alone, smoothed; and the share of each that stays."""
        shares = np.ones(len(gains))
        if not self.closing:
            return float(gains.sum()), shares
        closable = self.closable[self.listed]
        scaled = gains[closable] / softness
        cut = brentq(lambda at: expit(at - scaled).sum() - self.closing, scaled.min() - 50, scaled.max() + 50)
        shares[closable] = expit(scaled - cut)
        return gains.sum() + softness * (np.logaddexp(0, cut - scaled).sum() - self.closing * cut), shares
