"""Plans for a range of numbers of facilities."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from geoalloc._support.progress import Listener
from geoalloc.api.demand import Demand, held_by
from geoalloc.api.plan import Plan, answer_of
from geoalloc.api.questions import asking
from geoalloc.costs import Costs
from geoalloc.planning import solving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from geoalloc._support.forms import CrsLike, ExecutorLike, LayerLike, PathLike, RasterLike, SitesLike
    from geoalloc.api.travel import TravelTime

TRIPS = [f"{figure}_{unit}" for unit in ("min", "km") for figure in ("mean", "median", "p90", "max")]
COLUMNS = ("travel", "cost", *TRIPS, "unreached", "within", "converged")


class Sweep:
    """What `sweep` returns: a table with a row for each n, and each plan as ``sweep[n]``."""

    def __init__(self, plans: Mapping[int, Plan]) -> None:
        self._plans = dict(plans)

    @property
    def plans(self) -> dict[int, Plan]:
        """The plans, by their number of new facilities."""
        return dict(self._plans)

    @property
    def table(self) -> pd.DataFrame:
        """``n`` against ``travel``, ``cost`` and the trips; also ``within`` and ``share``, if they apply."""
        rows = [
            {"n": n} | {name: getattr(answer_of(plan).record.info, name) for name in COLUMNS}
            for n, plan in self._plans.items()
        ]
        table = pd.DataFrame(rows).dropna(axis=1, how="all")
        if (info := answer_of(self[max(self)]).record.info).task == "cover":
            table.insert(len(table.columns) - 1, "share", table["within"] / info.all_demand)
        return table

    @property
    def best(self) -> Plan:
        """The cheapest plan."""
        return min(self._plans.values(), key=lambda plan: plan.cost)

    def __getitem__(self, n: int) -> Plan:
        if n not in self._plans:
            raise KeyError(
                f"This sweep has no plan for n = {n!r}, only for {', '.join(map(str, self._plans))}."
            )
        return self._plans[n]

    def __iter__(self) -> Iterator[int]:
        return iter(self._plans)

    def __len__(self) -> int:
        return len(self._plans)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the table."""
        from geoalloc.outputs.files.table import write_csv

        return write_csv(self.table, path, overwrite=overwrite, inputs=answer_of(self.best).sources)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw cost, or coverage, against n, on `ax` if given. Needs matplotlib."""
        from geoalloc.outputs.maps.plots import plot_cost_curve, plot_cover_curve
        from geoalloc.outputs.text.wording import has_costs

        info = answer_of(self[max(self)]).record.info
        if info.task == "cover":
            return plot_cover_curve(info, ax=ax)
        return plot_cost_curve(self.table, unit=info.unit, costs=has_costs(info), ax=ax)

    def _shown(self) -> pd.DataFrame:
        from geoalloc.outputs.text.numbers import amount

        table = self.table
        if "mean_min" in table:
            table = table.drop(columns=[name for name in table if name.endswith("_km")])
        for name in table.columns[1:-1]:
            table[name] = [amount(value, table[name].max()) for value in table[name]]
        return table if not table["converged"].all() else table.drop(columns="converged")

    def __repr__(self) -> str:
        return self._shown().to_string(index=False)

    def _repr_html_(self) -> str:
        from geoalloc.outputs.text.display import html_table

        return html_table("Sweep", self._shown())


def sweep(
    demand: Demand,
    n: Iterable[int],
    *,
    costs: Costs | None = None,
    metric: str | TravelTime = "euclidean",
    grid_angle: float = 0.0,
    method: str = "hybrid",
    existing: SitesLike | None = None,
    allowed: LayerLike | None = None,
    forbidden: LayerLike | None = None,
    candidates: SitesLike | None = None,
    capacity: float | str | None = None,
    close: int = 0,
    site_cost: RasterLike | None = None,
    within: float | None = None,
    objective: str = "cost",
    zones: LayerLike | None = None,
    sites_crs: CrsLike = None,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    executor: ExecutorLike = None,
    progress: Listener | None = None,
) -> Sweep:
    """Solve for each number of new facilities in `n`, starting each search from its neighbour's plan.

    The options are those of `solve`; `time_limit` is for the whole sweep. With `existing` facilities,
    `n` may include 0. With ``objective="cover"``, each plan puts the most demand `within` reach.

    Examples
    --------
    >>> import shapely
    >>> square = Demand.from_function(lambda x, y: 100 + 10 * x + 5 * y, shapely.box(0, 0, 100, 100))
    >>> curve = sweep(square, range(4, 8), costs=Costs(fixed=1e7))
    >>> curve.table["n"].tolist(), curve.best.n, curve[5].n
    ([4, 5, 6, 7], 6, 5)
    """
    answers = solving.sweep(held_by(demand), n, asking(locals() | {"n": None}))
    return Sweep({number: Plan(*answer) for number, answer in answers.items()})
