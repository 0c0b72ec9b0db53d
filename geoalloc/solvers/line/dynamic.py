"""The Bellman recursion (section 3.3): on a grid over the whole line, then on ever finer local grids."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geoalloc._support.arrays import Floats, Ints
from geoalloc.solvers.line.problem import Problem

MOST_STRETCHES = 6_000_000  # in the table of what each stretch of the grid costs
OFFSETS = np.array([0, -1, 1, -2, 2, -3, 3])  # staying comes first, so that it wins a tie


def steps(problem: Problem, boundaries: Floats) -> Iterator[Floats]:
    """Offer each boundary a few places around its own, take the best chain of them, and close in."""
    n = len(boundaries) - 1
    spacing, objective = 0.05, problem.total(boundaries)
    while n > 1 and spacing > 1e-9:
        room = np.diff(problem.sites(boundaries[:-1], boundaries[1:]))
        places = boundaries[:, None] + spacing * np.pad(room, 1)[:, None] * OFFSETS
        # The point of balance lets a boundary cross an empty stretch, however long.
        places = np.column_stack([places, problem.balanced(boundaries)]).clip(*problem.whole_line)
        choice = _cheapest_chain(problem, places)
        moved = places[np.arange(n + 1), choice]
        saving = objective - problem.total(moved)
        if saving > problem.resolution(n) / 4:
            boundaries, objective = moved, objective - saving
            yield boundaries
            at_rim = np.isin(choice[1:-1], [len(OFFSETS) - 2, len(OFFSETS) - 1])
            if at_rim.any():
                spacing = min(1.5 * spacing, 0.2)
                continue
        spacing /= 3


def best_on_grid(problem: Problem, n: int) -> Floats:
    """The best boundaries on a grid over the whole line. Economies of scale may leave fewer regions."""
    return _search(problem, n, lambda table: _path_of(n, table))


def best_n_on_grid(problem: Problem, guess: int) -> int:
    """The best number of regions, on a grid that suits about `guess` of them."""
    fixed = problem.costs.fixed / problem.costs.transport
    return len(_search(problem, guess, lambda table: _free_path(table + fixed))) - 1


def grid(problem: Problem, cells: int) -> Floats:
    """Cut the line into cells of like travel, so that the grid is fine wherever regions are short."""
    nodes, density = problem.whole_line, problem.density
    while (missing := cells + 1 - len(nodes)) > 0:
        demand, travel = problem.regions(nodes[:-1], nodes[1:])
        worst = np.argsort(-travel, kind="stable")[: min(missing, 1 + len(nodes) // 4)]
        worst = worst[(travel[worst] >= travel.max() / 4) & (demand[worst] > 0)]
        # A cut at the centroid parts two towns in the empty land between them.
        centroids = density.centre + np.diff(density.moments(nodes, 1)[1])[worst] / demand[worst]
        finer = np.union1d(nodes, centroids.clip(nodes[worst], nodes[worst + 1]))
        if len(finer) == len(nodes):
            break
        nodes = finer
    return nodes


def cells_per_region(n: int) -> int:
    """Fewer as n grows, which keeps the table of stretches at about one size."""
    return max(12, round(400 / n**0.5))


def _search(problem: Problem, n: int, cheapest_path: Callable[[Floats], Ints]) -> Floats:
    """Limit regions to a few times the mean number of cells, and relax that while any comes near it."""
    nodes, span = grid(problem, n * cells_per_region(n)), 4 * cells_per_region(n)
    while True:
        span = min(span, len(nodes) - 1)
        path = cheapest_path(_stretch_table(problem, nodes, span))
        if span == len(nodes) - 1 or np.diff(path).max() <= span / 2:
            return nodes[path]
        if 2 * span * len(nodes) <= MOST_STRETCHES:
            span *= 2
        else:
            nodes = np.append(nodes[:-1:2], nodes[-1])


def _stretch_table(problem: Problem, nodes: Floats, span: int) -> Floats:
    """Entry (j, k) is the objective of the region from node j − span + k to node j."""
    lefts = sliding_window_view(np.pad(nodes, (span, 0), mode="edge"), span + 1)
    rows = 1 + 20_000 // span  # blocks that stay in the processor's cache
    blocks = range(0, len(nodes), rows)
    return np.concatenate([problem.objective(lefts[j : j + rows], nodes[j : j + rows, None]) for j in blocks])


def _path_of(n: int, table: Floats) -> Ints:
    """The nodes of the cheapest path of at most n regions from the first node to the last."""
    count, span = len(table), table.shape[1] - 1
    padded = np.full(span + count, np.inf)
    value, reachable = padded[span:], sliding_window_view(padded, span + 1)
    value[0] = 0
    choices = np.full((n, count), span, dtype=np.uint16)
    for stage in range(n):
        live = slice(max(0, count - 1 - (n - 1 - stage) * span), (stage + 1) * span + 1)
        totals = reachable[live] + table[live]
        choices[stage, live] = best = totals.argmin(axis=1)
        value[live] = totals[np.arange(len(best)), best]
    path = [count - 1]
    for choice in choices[::-1]:
        path.append(path[-1] - span + int(choice[path[-1]]))
    return np.unique(path)


def _free_path(table: Floats) -> Ints:
    """The nodes of the cheapest path of any number of regions."""
    count, span = len(table), table.shape[1] - 1
    padded, previous = np.full(span + count, np.inf), np.zeros(count, dtype=int)
    padded[span] = 0
    for node in range(1, count):
        totals = padded[node : node + span] + table[node, :-1]
        best = totals.argmin()
        padded[span + node], previous[node] = totals[best], node - span + best
    path = [count - 1]
    while path[-1]:
        path.append(previous[path[-1]])
    return np.array(path[::-1])


def _cheapest_chain(problem: Problem, places: Floats) -> Ints:
    """Which of its row of places each boundary takes in the cheapest plan."""
    left, right = places[:-1, None, :], places[1:, :, None]
    tables = np.where(left <= right, problem.objective(left, right), np.inf)
    tables -= tables[:, :1, :1]  # sums of small changes keep more digits
    value, rows, choices = np.zeros(places.shape[1]), np.arange(places.shape[1]), []
    for table in tables:
        totals = table + value
        choices.append(totals.argmin(axis=1))
        value = totals[rows, choices[-1]]
    chain = [0]
    for choice in reversed(choices):
        chain.append(choice[chain[-1]])
    return np.array(chain[::-1])
