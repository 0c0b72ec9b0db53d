"""The two facilities of least trip + price, for each point of a cloud."""

import math

import numpy as np

from geoalloc._support.arrays import Floats
from geoalloc._support.compiled import vector_kernel
from geoalloc.space.planar.metrics import SQUARED

BLOCK = 64  # neighbouring points that dismiss facilities together
FEW = 32  # among so few facilities, dismissing any does not pay


@vector_kernel
def two_cheapest(work: Floats, facilities: Floats, metric: int) -> None:
    """Rows of `work`: x, y and softness; then, to be filled, the two least costs and whose they are.

    Rows of `facilities`: each facility's x, y and price; then two to work in. Both tables are float32.
    """
    count = work.shape[1]
    n = facilities.shape[1]
    size = BLOCK if n > FEW else count
    for start in range(0, count, size):
        stop = min(start + size, count)
        px, py = work[0, start:stop], work[1, start:stop]
        soft = work[2, start:stop]
        first, second = work[3, start:stop], work[4, start:stop]
        best, next_best = work[5, start:stop], work[6, start:stop]
        for k in range(len(px)):
            first[k] = second[k] = np.inf
            best[k] = next_best[k] = 0
        cutoff = _second_cost_at_most(px, py, soft, facilities, metric) if n > FEW else np.inf
        for j in range(n):
            if n > FEW and facilities[3, j] > cutoff:
                continue
            sx, sy = facilities[0, j], facilities[1, j]
            price = facilities[2, j]
            name = np.float32(j)
            for k in range(len(px)):
                square = (px[k] - sx) * (px[k] - sx) + (py[k] - sy) * (py[k] - sy) + soft[k]
                cost = (square if metric == SQUARED else math.sqrt(square)) + price
                one = first[k]
                two = second[k]
                whose_one = best[k]
                whose_two = next_best[k]
                first[k], best[k] = cost if cost < one else one, name if cost < one else whose_one
                two, whose_two = cost if cost < two else two, name if cost < two else whose_two
                second[k], next_best[k] = one if cost < one else two, whose_one if cost < one else whose_two


@vector_kernel
def _second_cost_at_most(px: Floats, py: Floats, soft: Floats, facilities: Floats, metric: int) -> float:
    """Also leaves the least and the most that each facility can cost these points in rows 3 and 4."""
    x0, x1, y0, y1 = px[0], px[0], py[0], py[0]
    softest = soft[0]
    for k in range(len(px)):
        x0, x1, y0, y1 = min(x0, px[k]), max(x1, px[k]), min(y0, py[k]), max(y1, py[k])
        softest = max(softest, soft[k])
    sx, sy = facilities[0], facilities[1]
    price, least, most = facilities[2], facilities[3], facilities[4]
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
            second = max(first, most[j])
            first = min(first, most[j])
    return second * (1 + 1e-6)
