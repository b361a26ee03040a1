"""A report's rows: each policy's figures with their intervals, and the columns that show them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.scenario.scenario import Scenario

from .measures import NO_YARDSTICK, Arrays, Measure
from .statistics import Ratio, estimate, percentile, wilson

Row = dict[str, float]
Keys = str | Sequence[str] | None


@dataclass(frozen=True)
class Summary:
    """All that a report's table and plots say."""

    scenario: Scenario
    seed: int
    episodes: int
    feasible: int
    draws: int  # the independent ones among the feasible episodes
    yardstick: str
    reference: str  # empty without one
    lacks_goal: bool  # online-dp played, but is not clearly ahead of the reference
    measures: list[Measure]
    rows: dict[str, Row]  # by label, the best first
    notes: list[str]
    version: str
    setup: dict[str, Any] | None


def figures(
    measures: list[Measure], own: Arrays, reference: Arrays, draws: np.ndarray | None
) -> Row:
    """Each measure for which a policy has the arrays, with its interval and its difference."""
    row: Row = {}
    for measure in [each for each in measures if can_read(each, own)]:
        key = measure.key
        if measure.interval == "wilson":
            met = _ratio(measure, own)
            row[key] = estimate(met)[0]
            row[f"{key}_low"], row[f"{key}_high"] = wilson(met.above, draws)
        elif measure.interval == "percentile":
            row[key], row[f"{key}_ci"] = percentile(own[measure.reads[0]], draws).with_interval()
        else:
            row[key], row[f"{key}_ci"] = estimate(_ratio(measure, own), draws)
        if measure.paired and can_read(measure, reference):
            pair = difference(measure, own, reference, draws)
            row[f"{key}_difference"], row[f"{key}_difference_ci"] = pair
    return row


def can_read(measure: Measure, arrays: Arrays) -> bool:
    return all(name in arrays for name in measure.reads)


def difference(
    measure: Measure, one: Arrays, other: Arrays, draws: np.ndarray | None
) -> tuple[float, float]:
    """One policy's figure less another's, and half of the paired interval."""
    if measure.interval == "percentile":
        name = measure.reads[0]
        return percentile(one[name], draws).minus(percentile(other[name], draws))
    ratio = _ratio(measure, one)
    if one is other:  # The same training seeds, so their spread cancels too.
        return estimate(Ratio(0 * ratio.above, ratio.below), draws)
    return estimate(ratio, draws, minus=_ratio(measure, other))


def _ratio(measure: Measure, arrays: Arrays) -> Ratio:
    return measure.ratio(*(arrays[name] for name in measure.reads))


def counted(arrays: Arrays, feasible: np.ndarray) -> Arrays:
    """Copies of a policy's arrays, (S, E, ...), with NaN in the infeasible episodes."""
    copies = {name: np.array(values, float) for name, values in arrays.items()}
    for values in copies.values():
        values[:, ~feasible] = np.nan
    return copies


def way_to_goal(lead: np.ndarray, feasible: np.ndarray, draws: np.ndarray | None) -> np.ndarray:
    """online-dp's `lead` over the reference, or NaN if that is not clearly above 0."""
    value, half = estimate(Ratio(np.where(feasible, lead, np.nan)), draws)
    return lead if value > half else np.full(len(lead), math.nan)


def count_draws(feasible: np.ndarray, draws: np.ndarray | None) -> int:
    if draws is None:
        return int(feasible.sum())
    return min(len(np.unique(each[feasible])) for each in np.atleast_2d(draws))


def by_place(measures: Iterable[Measure]) -> dict[str, Measure]:
    return {each.key: each for each in sorted(measures, key=lambda each: each.place)}


def with_differences(measures: Iterable[Measure], reference: str) -> dict[str, Measure]:
    """By key: the measures, and then the differences of those that are paired."""
    columns = by_place(measures)
    differences = [
        replace(
            each,
            key=f"{each.key}_difference",
            heading=(*each.heading, f"vs {reference}"),
            form=f"+z{each.form}",
            axis=_less(each.axis, reference),
            reads=(*each.reads, "reference"),
            shows_interval=True,
        )
        for each in columns.values()
        if each.paired
    ]
    return columns | by_place(differences)


def picked(
    keys: Keys, known: dict[str, Measure], yardstick: str, reference: str
) -> dict[str, Measure]:
    """The measures that a user asks for, in their order."""
    listed = list(keys) if isinstance(keys, list | tuple) and keys else [keys]
    for key in listed:
        if lacking := _lacking(known[checks.choice("measure", key, known)], yardstick, reference):
            raise ValueError(f"the measure {key!r} needs {lacking}")
    return {key: known[key] for key in map(str, listed)}


def usable(
    keys: Iterable[str], known: dict[str, Measure], yardstick: str, reference: str
) -> list[str]:
    """Those of the usual `keys` that a report has. The rate stands in for a missing first one."""
    keys = list(keys)
    kept = [key for key in keys if key in known and not _lacking(known[key], yardstick, reference)]
    return kept if keys[0] in kept else list(dict.fromkeys(["rate", *kept]))


def _lacking(measure: Measure, yardstick: str, reference: str) -> str:
    if "yardstick" in measure.reads and yardstick == NO_YARDSTICK:
        return "a yardstick, and 'none' was chosen"
    if "reference" in measure.reads and not reference:
        return "the references: drop references=False"
    return ""


def _less(axis: str, reference: str) -> str:
    name, bracket, unit = axis.partition(" (")
    return f"{name}, less {reference}{bracket}{unit.replace('%', 'points')}"


def interval(row: Row, key: str) -> tuple[float, float, float]:
    """A measure's value and the two ends of its 95% interval, NaN where the row has none."""
    value, half = row.get(key, math.nan), row.get(f"{key}_ci", math.nan)
    return value, row.get(f"{key}_low", value - half), row.get(f"{key}_high", value + half)


def fitted(form: str, values: list[float]) -> str:
    """`form`, unless the values are so small or large that it would hide or bury their digits."""
    largest = max((abs(value) for value in values if not math.isnan(value)), default=0.0)
    if form.endswith("%") or largest == 0:
        return form
    decimals = int(form.partition(".")[2][:-1])
    if largest >= 1e9 or (decimals > 2 and largest < 10.0 ** (1 - decimals)):
        return ".2e" if largest < 1 else ".3e"
    return form
