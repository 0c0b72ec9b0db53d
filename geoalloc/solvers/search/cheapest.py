"""The two facilities of least trip + price, for each point of a cloud."""

import math

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.compiled import vector_kernel
from geoalloc.space.planar.metrics import SQUARED

BLOCK = 64  # neighbouring points that dismiss facilities together
FEW = 32  # among so few facilities, dismissing any does not pay


@vector_kernel
def two_cheapest(work: Floats, offers: Floats, metric: int) -> None:
    """Rows of `work`: x, y and softness; then, to be filled, the two least costs and whose they are.

    Rows of `offers`: each facility's x, y and price; then two to work in. Both tables are float32.
    """
    count, n = work.shape[1], offers.shape[1]
    size = BLOCK if n > FEW else count
    for start in range(0, count, size):
        stop = min(start + size, count)
        px, py, soft = work[0, start:stop], work[1, start:stop], work[2, start:stop]
        first, second = work[3, start:stop], work[4, start:stop]
        best, next_best = work[5, start:stop], work[6, start:stop]
        for k in range(len(px)):
            first[k] = second[k] = np.inf
            best[k] = next_best[k] = 0
        bar = _second_cost_at_most(px, py, soft, offers, metric) if n > FEW else np.inf
        for j in range(n):
            if n > FEW and offers[3, j] > bar:
                continue
            sx, sy, price, name = offers[0, j], offers[1, j], offers[2, j], np.float32(j)
            for k in range(len(px)):
                square = (px[k] - sx) * (px[k] - sx) + (py[k] - sy) * (py[k] - sy) + soft[k]
                cost = (square if metric == SQUARED else math.sqrt(square)) + price
                one, two, whose_one, whose_two = first[k], second[k], best[k], next_best[k]
                first[k], best[k] = cost if cost < one else one, name if cost < one else whose_one
                two, whose_two = cost if cost < two else two, name if cost < two else whose_two
                second[k], next_best[k] = one if cost < one else two, whose_one if cost < one else whose_two


@vector_kernel
def _second_cost_at_most(px: Floats, py: Floats, soft: Floats, offers: Floats, metric: int) -> float:
    """Also leaves the least and the most that each facility can cost these points in rows 3 and 4."""
    x0, x1, y0, y1, softest = px[0], px[0], py[0], py[0], soft[0]
    for k in range(len(px)):
        x0, x1, y0, y1 = min(x0, px[k]), max(x1, px[k]), min(y0, py[k]), max(y1, py[k])
        softest = max(softest, soft[k])
    sx, sy, price, least, most = offers[0], offers[1], offers[2], offers[3], offers[4]
    for j in range(len(sx)):
        dx, dy = max(x0 - sx[j], sx[j] - x1, np.float32(0)), max(y0 - sy[j], sy[j] - y1, np.float32(0))
        near = dx * dx + dy * dy
        dx, dy = max(x1 - sx[j], sx[j] - x0), max(y1 - sy[j], sy[j] - y0)
        far = dx * dx + dy * dy + softest
        least[j] = (near if metric == SQUARED else math.sqrt(near)) + price[j]
        most[j] = (far if metric == SQUARED else math.sqrt(far)) + price[j]
    first = second = np.inf
    for j in range(len(sx)):
        if most[j] < second:
            first, second = min(first, most[j]), max(first, most[j])
    return second * (1 + 1e-6)
