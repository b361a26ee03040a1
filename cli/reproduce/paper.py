"""What the paper's figures show (doi:10.14209/jcis.2018.20), and the runs behind ours."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eh_gym._utils.files import Json
from eh_gym.baselines import Report

BOUND = "LP bound"
_REPLICATES = 1000
RENEWABLE, HYBRID = "EHOFDMA-v0", "EHOFDMAHybrid-v0"
EPISODES = {RENEWABLE: 3000, HYBRID: 1000}
LEVELS = ("low", "middle", "high")

BEST = "best"  # The paper's "optimal": whichever policy stands for it in a run.
OFFLINE, KNOW, GENERAL, NAIVE = "offline-heuristic", "online-know", "online-general", "naive"
HEURISTIC, ROUNDED, MILP = "hybrid-heuristic", "hybrid-rounded", "hybrid-optimal"
# (policies, T, QoS) -> the report
Play = Callable[[list[str], int, str | None], Report]


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, replicates: np.ndarray) -> "Estimate":
        """`replicates` holds the sample's own value, and then that of each resample."""
        defined = replicates[1:][np.isfinite(replicates[1:])]
        low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (np.nan, np.nan)
        return cls(float(replicates[0]), float(low), float(high))


class Means:
    """The means of one scenario of the paper, by policy, T and QoS level.

    A resample picks the same episode numbers everywhere. Sums, differences and ratios of what this
    returns therefore carry paired intervals, although the runs share their users' positions.
    """

    def __init__(self, episodes: int, best: str) -> None:
        self.episodes, self.best = episodes, best  # `best` stands for the paper's "optimal"
        picks = np.random.default_rng(0).integers(episodes, size=(_REPLICATES, episodes))
        counts = [np.bincount(row, minlength=episodes) for row in picks]
        self._weights = np.array([np.ones(episodes), *counts])
        self._means: dict[tuple[str, int, str | None], np.ndarray] = {}

    def add(self, policy: str, n_ttis: int, qos: str | None, rates: np.ndarray) -> None:
        """`rates` is NaN in the episodes that do not count."""
        counted = ~np.isnan(rates)
        total, count = self._weights @ np.where(counted, rates, 0), self._weights @ counted
        self._means[policy, n_ttis, qos] = total / np.where(count > 0, count, np.nan)

    def rate(self, policy: str, n_ttis: int, qos: str | None = None) -> np.ndarray:
        return self._means[policy, n_ttis, qos]

    def nmse(self, best: str, policy: str, ttis: range, qos: str | None = None) -> np.ndarray:
        """Section IV-C: the normalised mean square error between two curves of means."""
        one, other = (np.array([self.rate(name, t, qos) for t in ttis]) for name in (best, policy))
        return ((one - other) ** 2).mean(axis=0) / (one.mean(axis=0) * other.mean(axis=0))


class Curve(NamedTuple):
    """A policy's mean rate, its shortfall from the best, or its gain over high QoS."""

    policy: str
    qos: str | None = None
    printed: tuple[tuple[int, int], ...] = ()  # (T, bit/s), where the paper's text gives a point


class Figure(NamedTuple):
    env: str
    ttis: range
    shows: str  # "rate", "shortfall" or "gain"
    curves: tuple[Curve, ...]  # from top to bottom, as the paper has them

    def value(self, means: Means, curve: Curve, n_ttis: int, best: str) -> np.ndarray:
        policy = best if curve.policy == BEST else curve.policy
        rate = means.rate(policy, n_ttis, curve.qos)
        if self.shows == "shortfall":
            return means.rate(best, n_ttis, curve.qos) - rate
        return rate - means.rate(policy, n_ttis, "high") if self.shows == "gain" else rate


def stand_ins(means: Means) -> list[str]:
    """The optimum, or the two curves that it lies between."""
    return [means.best, BOUND] if means.best == ROUNDED else [means.best]


_FIRST, _SECOND, _THIRD = range(3, 13), range(5, 15), range(4, 12)
FIGURES = {
    2: Figure(RENEWABLE, _FIRST, "rate", (Curve(BEST), Curve(OFFLINE), Curve(NAIVE))),
    3: Figure(
        RENEWABLE,
        _FIRST,
        "shortfall",
        # Of the heuristic at T = 12, the text says only that it has passed 1,000.
        (Curve(NAIVE, None, ((12, 3600),)), Curve(OFFLINE, None, ((3, 110), (12, 1000)))),
    ),
    4: Figure(RENEWABLE, _SECOND, "rate", tuple(map(Curve, (BEST, OFFLINE, KNOW, GENERAL, NAIVE)))),
    5: Figure(
        RENEWABLE,
        _SECOND,
        "shortfall",
        (
            Curve(NAIVE, None, ((12, 3600), (14, 4600))),
            Curve(GENERAL, None, ((14, 3300),)),
            Curve(KNOW, None, ((14, 2700),)),
            Curve(OFFLINE, None, ((14, 1300),)),
        ),
    ),
    6: Figure(HYBRID, _THIRD, "rate", (Curve(BEST, "middle"), Curve(HEURISTIC, "middle"))),
    7: Figure(
        HYBRID,
        _THIRD,
        "shortfall",
        (
            Curve(HEURISTIC, "high", ((8, 1470), (11, 1560))),
            Curve(HEURISTIC, "middle"),
            Curve(HEURISTIC, "low"),
        ),
    ),
    8: Figure(HYBRID, _THIRD, "rate", (Curve(HEURISTIC, "low"), Curve(HEURISTIC, "high"))),
    9: Figure(
        HYBRID,
        _THIRD,
        "gain",
        (
            Curve(HEURISTIC, "low", ((4, 890),)),
            Curve(HEURISTIC, "middle"),
            Curve(BEST, "low"),
            Curve(BEST, "middle"),
        ),
    ),
}

# By (T, QoS): the milliseconds an episode of its ILP and of its heuristic, and their ratio.
TIMES = {
    (8, None): (1338, 16.7, 80),
    (6, "low"): (5466, 45.5, 120),
    (6, "middle"): (6135, 48.3, 127),
    (6, "high"): (6683, 51.4, 130),
    (8, "low"): (11523, 61.8, 186),
    (8, "middle"): (12108, 63.3, 191),
    (8, "high"): (12681, 65.5, 193),
}


@dataclass
class Results:
    """Of one scenario. `counts` says, for each T and QoS level, what became of the episodes."""

    means: Means
    counts: list[Json] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def ttis_of(figures: list[Figure]) -> list[int]:
    return sorted({n_ttis for figure in figures for n_ttis in figure.ttis})


def renewable(figures: list[Figure], episodes: int, play: Play) -> Results:
    means = Means(episodes, "offline-optimal")
    for n_ttis in ttis_of(figures):
        curves = [curve for figure in figures if n_ttis in figure.ttis for curve in figure.curves]
        policies = [means.best, *sorted({curve.policy for curve in curves} - {BEST})]
        for policy, rates in play(policies, n_ttis, None).rates.items():
            means.add(policy, n_ttis, None, rates)
    return Results(means)


def hybrid(figures: list[Figure], episodes: int, play: Play, best: str) -> Results:
    """An episode counts if `best` meets QoS at every level, so that all curves are paired."""
    results = Results(Means(episodes, best))
    # A MILP that runs out of time may hold a very poor schedule, so the better of two is taken.
    solvers = list(dict.fromkeys([best, ROUNDED]))
    for n_ttis in ttis_of(figures):
        reports = {qos: play([*solvers, HEURISTIC], n_ttis, qos) for qos in LEVELS}
        found = {qos: _best_rates(report, solvers) for qos, report in reports.items()}
        counted = ~np.isnan(list(found.values())).any(axis=0)
        for qos, report in reports.items():
            curves = {best: found[qos], BOUND: report.yardstick, HEURISTIC: report.rates[HEURISTIC]}
            for policy, rates in curves.items():
                results.means.add(policy, n_ttis, qos, np.where(counted, rates, np.nan))
            masks = {
                "infeasible": ~report.feasible,
                "unsolved": report.feasible & np.isnan(found[qos]),
                "counted": counted,
                "heuristic_short": counted & (report.shortfall[HEURISTIC] > 0),
            }
            counts = {name: int(mask.sum()) for name, mask in masks.items()}
            results.counts.append({"n_ttis": n_ttis, "qos": qos, "episodes": episodes, **counts})
            results.notes += [f"T = {n_ttis}, {qos} QoS: {note}" for note in report.notes]
    return results


def _best_rates(report: Report, solvers: list[str]) -> np.ndarray:
    """Each episode's highest rate that meets QoS, or NaN."""
    met = [np.where(report.shortfall[name] == 0, report.rates[name], np.nan) for name in solvers]
    return np.fmax.reduce(met)
