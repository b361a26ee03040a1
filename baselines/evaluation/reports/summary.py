"""A report's rows: each policy's figures with their intervals, and the columns that show them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.scenario.features import CELL, QOS, TRAFFIC, look_up

from .measures import (
    BY_LABEL,
    GOAL,
    NO_YARDSTICK,
    Arrays,
    Measure,
    Ranking,
    measures_for,
    own_measure,
    ranking_of,
    stored_names,
)
from .statistics import Ratio, estimate, percentile, wilson

Row = dict[str, float]
Keys = str | Sequence[str] | None

_BEST_HAS = {
    CELL: "the highest total rate",
    QOS: "the highest score",
    TRAFFIC: "the most bits delivered",
}


class Summary:
    """A `Report`'s figures. `rows` has them by label, the best policy first."""

    def __init__(self, report: Any) -> None:
        self.report, self.scenario, self.yardstick = report, report.scenario, report.yardstick_name
        self.reference, others = next(iter(report.references), ""), report.measures or {}
        stored = stored_names(self.scenario, others)
        self.own = [name for name in others if name not in stored]
        self.ranking = ranking_of(self.scenario, report.rank_by, report.ascending, self.own)
        ours = measures_for(self.scenario, self.yardstick, self.reference, others)
        self.measures = self.ranking.applied([*ours, *map(own_measure, self.own)])
        self.columns = Columns(self.measures, self.yardstick, self.reference, self.ranking)
        self.episodes, self.feasible = len(report.yardstick), int(report.feasible.sum())
        factors = np.atleast_2d(np.arange(self.episodes) if report.draws is None else report.draws)
        self.draws = min(len(np.unique(each[report.feasible])) for each in factors)
        self._shared = {"yardstick": report.yardstick, "feasible": report.feasible}
        if report.offered is not None:
            self._shared["offered"] = report.offered
        if report.references:
            self._shared["reference"] = report.references[self.reference]
        self.lacks_goal = False  # online-dp played, but is not clearly ahead of the reference.
        if GOAL in list(report.references)[1:]:
            lead = report.references[GOAL] - self._shared["reference"]
            value, half = estimate(Ratio(np.where(report.feasible, lead, np.nan)), report.draws)
            self.lacks_goal = not value > half
            self._shared["way_to_goal"] = np.where(self.lacks_goal, np.nan, lead)

    @cached_property
    def rows(self) -> dict[str, Row]:
        rows = {label: self._row(label) for label in self.report.rates}

        def rank(label: str) -> float:
            if (key := self.ranking.key) is not None:
                sign = 1 if self.ranking.ascending else -1
                return np.nan_to_num(sign * rows[label].get(key, np.nan), nan=np.inf)
            if self.yardstick == NO_YARDSTICK:
                own = self.arrays_of(label)
                return -np.where(own["shortfall"] == 0, own["rates"], 0).mean()
            return -np.nan_to_num(rows[label].get("score", rows[label]["share"]), nan=-1)

        return {label: rows[label] for label in sorted(rows, key=rank)}

    @property
    def best_has(self) -> str:
        """What the first row has, in words."""
        key, ascending, _ = self.ranking
        if key is None:
            return look_up(_BEST_HAS, self.scenario)
        return f"the {'lowest' if ascending else 'highest'} {key}"

    def arrays_of(self, label: str) -> Arrays:
        """A policy's or a reference's, and those that are the same for all."""
        report = self.report
        if report.runs and label in report.runs:
            return self._counted(report.runs[label], seeds=True)
        if label in report.rates:
            fields = {name: getattr(report, name) for name in BY_LABEL} | (report.measures or {})
            return self._counted({k: x[label] for k, x in fields.items() if x and label in x})
        if label not in report.references:
            known = ", ".join(report.references | report.rates)
            raise ValueError(f"the report has no policy {label!r}, only {known}")
        first = report.reference_measures if label == self.reference else None
        return self._counted((first or {}) | {"rates": report.references[label]})

    def difference(self, measure: Measure, one: Arrays, other: Arrays) -> tuple[float, float]:
        """One policy's figure less another's, and half of the paired interval."""
        name, draws = measure.reads[0], self.report.draws
        if measure.interval == "percentile":
            return percentile(one[name], draws).minus(percentile(other[name], draws))
        ratio = measure.of(one)
        if one is other:  # The same training seeds, so their spread cancels too.
            return estimate(Ratio(0 * ratio.above, ratio.below), draws)
        return estimate(ratio, draws, minus=measure.of(other))

    def _counted(self, arrays: Arrays, seeds: bool = False) -> Arrays:
        """Copies (S, E, ...) for S training seeds, with NaN in the infeasible episodes."""
        copies = {name: np.array(x if seeds else [x], float) for name, x in arrays.items()}
        for values in copies.values():
            values[:, ~self._shared["feasible"]] = np.nan
        return copies | self._shared

    def _row(self, label: str) -> Row:
        """Each measure for which a policy has the arrays, with its interval and its difference."""
        own, theirs = self.arrays_of(label), self._counted(self.report.reference_measures or {})
        row: Row = {"episodes": int((~np.isnan(own["rates"]).any(axis=0)).sum())}
        for measure in [each for each in self.measures if own.keys() >= set(each.reads)]:
            key, draws = measure.key, self.report.draws
            if measure.interval == "wilson":
                row[key] = estimate(met := measure.of(own))[0]
                row[f"{key}_low"], row[f"{key}_high"] = wilson(met.above, draws)
            elif measure.interval == "percentile":
                row[key], row[f"{key}_ci"] = percentile(own["delays"], draws).with_interval()
            else:
                row[key], row[f"{key}_ci"] = estimate(measure.of(own), draws)
            if measure.paired and theirs.keys() >= set(measure.reads):
                pair = self.difference(measure, own, theirs)
                row[f"{key}_difference"], row[f"{key}_difference_ci"] = pair
        if not self.ranking.is_usual and (main := f"{self.ranking.key}_difference") in row:
            row["difference"], row["difference_ci"] = row[main], row[f"{main}_ci"]
        offline = int(label in self.report.offline)
        return row | {"seeds": len(own["rates"]), "draws": self.draws, "offline": offline}


class Columns(dict[str, Measure]):
    """By key: what a table or a plot can show. The differences of paired measures come last."""

    def __init__(
        self, measures: Iterable[Measure], yardstick: str, reference: str, ranking: Ranking
    ) -> None:
        self._ranking = ranking
        super().__init__((each.key, each) for each in sorted(measures, key=lambda x: x.place))
        for each in [each for each in self.values() if each.paired]:
            name, bracket, unit = each.axis.partition(" (")
            self[f"{each.key}_difference"] = replace(
                each,
                key=f"{each.key}_difference",
                heading=(*(x for x in each.heading if x != "(95% CI)"), f"vs {reference}"),
                form=f"+z{each.form}",
                axis=f"{name}, less {reference}{bracket}{unit.replace('%', 'points')}",
                reads=(*each.reads, "reference"),
                shows_interval=True,
            )
        if not ranking.is_usual:
            self["difference"] = replace(self[f"{ranking.key}_difference"], key="difference")
        self._lacking = {} if reference else {"reference": "the references: drop references=False"}
        if yardstick == NO_YARDSTICK:
            self._lacking["yardstick"] = "a yardstick, and 'none' was chosen"

    def picked(self, keys: Keys) -> dict[str, Measure]:
        """Those that a user asks for, in their order."""
        listed = list(keys) if isinstance(keys, list | tuple) and keys else [keys]
        for key in listed:
            for name in self._lacking.keys() & self[checks.choice("measure", key, self)].reads:
                raise ValueError(f"the measure {key!r} needs {self._lacking[name]}")
        return {key: self[key] for key in map(str, listed)}

    def usable(self, keys: Sequence[str]) -> list[str]:
        """The ranking measure, and then those of the usual `keys` that there are.

        The rate stands in for a missing first one.
        """
        if not self._ranking.is_usual:
            keys = ["difference", *(key for key in keys if not key.endswith("difference"))]
        keys = [self._ranking.key or keys[0], *keys]
        kept = [key for key in keys if key in self and not self._lacking.keys() & self[key].reads]
        return list(dict.fromkeys(kept if keys[0] in kept else ["rate", *kept]))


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
