"""The least reach that holds everyone, where sites come from a list: the p-centre, by relaxation.

Only a few remote points of demand decide it. Cover those within a little less than the best reach so far;
if others are then left out, add the remotest of them and try again.
"""

import numpy as np

from geoalloc._support import progress
from geoalloc._support.arrays import Floats
from geoalloc.solvers.cover.field import Field
from geoalloc.solvers.cover.weighting import covering_all
from geoalloc.solvers.search.settings import Settings

FIRST_CUT = 0.08
SMALL_CUT = 0.004
LAST_CUT = 1e-6
MOVES_A_FACILITY = 1_000
MOST_ROUNDS = 400


def centred(field: Field, sites: Floats, settings: Settings, enough: float = 0.0) -> Floats:
    """As many sites, with a shorter longest trip. The search ends as soon as that is `enough`."""
    fixed = field.problem.fixed
    rng = np.random.default_rng(settings.seed)
    moves = round(MOVES_A_FACILITY * min(len(sites) - fixed + 2, 50) * settings.effort) + 1
    remote, least = field.remotest(sites, 0.0)
    best = sites
    cut = FIRST_CUT
    for _ in range(round(MOST_ROUNDS * max(settings.effort, 1))):
        if least <= enough or cut < LAST_CUT or settings.deadline.passed():
            break
        reach = enough or least * (1 - cut)
        spots, table = field.table_for(remote, reach, sites)
        # A bold cut that does not come easily is not worth the full search.
        patience = moves if enough or cut <= SMALL_CUT else moves // 10
        chosen = covering_all(table, np.arange(len(sites)), fixed, patience, rng, settings.deadline)
        advanced = False
        if chosen is not None:
            sites = field.tightened(spots[chosen])
            more, longest = field.remotest(sites, reach)
            known = len(remote)
            remote = np.unique(np.concatenate([remote, more]), axis=0)
            # On continuous demand the remotest points fall just short of the longest trip, and run out.
            advanced = len(remote) > known or longest < least
            if longest < least:
                best = sites
                least = longest
        if not advanced:
            cut = 0.0 if enough else cut / 3 if cut > SMALL_CUT else cut / 100
            sites = best
            progress.converging(cut, LAST_CUT)
    return best
