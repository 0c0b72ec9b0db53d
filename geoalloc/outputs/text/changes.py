"""What a plan changes: the order of building, the facilities closed, and who gains."""

import pandas as pd

from geoalloc.outputs.text import wording
from geoalloc.outputs.text.numbers import amount, one_line, percent
from geoalloc.record import PlanRecord

NAME_LENGTH = 40


def build_table(record: PlanRecord) -> pd.DataFrame | None:
    """The new facilities in the order of building, with what each brings."""
    info = record.info
    ordered = info.renamed.get("facilities.order", "order") in record.facilities
    if not ordered or info.format_version < 2 or info.task == "locate" or info.n - info.n_existing < 2:
        return None
    steps = pd.DataFrame({name: record.column("facilities", name) for name in ("order", "gain", "region_id")})
    steps = (
        steps.assign(name=wording.given_names(record.facilities)).dropna(subset="order").sort_values("order")
    )
    table = {"Order": steps["order"].astype(str), "Region": steps["region_id"].astype(str)}
    if steps["name"].any():
        table["Name"] = steps["name"]
    brings = "Demand added" if info.task == "cover" else "Travel saved"
    table[brings] = [amount(gain, like=steps["gain"].median()) for gain in steps["gain"]]
    table["Share so far"] = [percent(share) for share in steps["gain"].cumsum() / steps["gain"].sum()]
    return pd.DataFrame(table)


def closed_names(record: PlanRecord, most: int = 12) -> str:
    assert record.closed is not None  # nosec B101
    return wording.listed([one_line(name, NAME_LENGTH) for name in record.closed["name"]], most)


def zone_tables(record: PlanRecord, most: int) -> dict[str, pd.DataFrame]:
    """By their headings: the zones that are worst served, and those that gain most."""
    if record.zones is None:
        return {}
    info = record.info
    demand = record.column("zones", "demand")
    mean = record.column("zones", f"mean_{info.unit}")
    table = pd.DataFrame({"Name": _zone_names(record), "Demand": demand.map(amount)})
    table[f"Mean {info.unit}"] = mean.map(amount)
    if info.within is not None:
        table[wording.within_label(info)] = (record.column("zones", "within") / demand).map(percent)
    if info.unreached:
        table["Unreached"] = (record.column("zones", "unreached") / demand).map(percent)
    # A zone that has people and no mean is wholly unreached.
    ranks = {"Worst served": mean[demand > 1e-9 * info.demand].fillna(float("inf"))}
    if info.before_cost is not None:
        before = record.column("zones", f"b_mean_{info.unit}")
        table.insert(2, f"Before {info.unit}", before.map(amount))
        ranks["Gain most"] = (before - mean)[before > 1.001 * mean]
        ranks["Lose most"] = (mean - before)[mean > 1.001 * before]
    return {title: table.loc[rank.nlargest(most).index] for title, rank in ranks.items() if len(rank)}


def _zone_names(record: PlanRecord) -> list[str]:
    """From the column of text that best tells zones apart, and of those, one that says it is a name."""
    assert record.zones is not None  # nosec B101
    texts = [column for _, column in record.zones.items() if pd.api.types.infer_dtype(column) == "string"]

    def aptness(column: pd.Series) -> tuple[bool, bool, int]:
        named = any(word in str(column.name).lower() for word in ("nam", "nom"))
        return column.nunique() > 0.8 * len(column), named, column.nunique()

    names = max(texts, key=aptness) if texts else [None] * len(record.zones)
    return [one_line(name, NAME_LENGTH) or f"Zone {row}" for row, name in enumerate(names, 1)]
