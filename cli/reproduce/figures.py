"""The paper's figures (doi:10.14209/jcis.2018.20): what they show, our runs, and our pictures."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eh_gym._utils.files import Json
from eh_gym.baselines import Report
from eh_gym.rendering import style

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
# A curve keeps its colour and marker in every figure.
_LOOKS = {
    (BEST, None): (style.BLACK, "o"),
    (OFFLINE, None): (style.BLUE, "s"),
    (KNOW, None): (style.GREEN, "^"),
    (GENERAL, None): (style.ORANGE, "v"),
    (NAIVE, None): (style.VERMILION, "D"),
    (BEST, "low"): (style.PURPLE, "P"),
    (BEST, "middle"): (style.BLACK, "o"),
    (HEURISTIC, "low"): (style.GREEN, "^"),
    (HEURISTIC, "middle"): (style.BLUE, "s"),
    (HEURISTIC, "high"): (style.VERMILION, "D"),
}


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


class Series(NamedTuple):
    curve: Curve
    best: str  # what stands for the optimum in it
    policy: str
    points: list[Estimate]


def series_of(figure: Figure, results: Results) -> list[Series]:
    """A curve that involves the optimum is drawn for each of its stand-ins."""
    means, series = results.means, []
    for curve in figure.curves:
        involved = curve.policy == BEST or figure.shows == "shortfall"
        for best in stand_ins(means) if involved else [means.best]:
            points = [Estimate.of(figure.value(means, curve, t, best)) for t in figure.ttis]
            policy = best if curve.policy == BEST else curve.policy
            series.append(Series(curve, best, policy, points))
    return series


def rows_of(figure: Figure, series: list[Series]) -> list[Json]:
    return [
        {
            "policy": each.policy,
            "qos": each.curve.qos,
            "measure": {
                "shortfall": f"shortfall from {each.best}",
                "gain": "gain over high QoS",
            }.get(figure.shows, "rate"),
            "n_ttis": n_ttis,
            **dict(zip(("mean", "low", "high"), point, strict=True)),
        }
        for each in series
        for n_ttis, point in zip(figure.ttis, each.points, strict=True)
    ]


def draw(number: int, series: list[Series], results: Results, paths: list[Path]) -> None:
    figure = FIGURES[number]
    note = textwrap.fill(_note(results), 98)
    with style.styled():
        page = style.new_figure(5.6, 3.9 + 0.13 * note.count("\n"))
        axes = page.add_subplot(xlabel="TTIs in an episode, T", xticks=figure.ttis)
        for each in series:
            _plot(axes, figure, each)
        if any(curve.printed for curve in figure.curves):
            axes.plot([], [], "*", ms=10, mfc="white", color=style.GREY, label="given in the paper")
        best = "the optimum" if figure.env == RENEWABLE else results.means.best
        measures = {"rate": "total rate", "shortfall": f"shortfall from {best}"}
        axes.set_ylabel(f"Mean {measures.get(figure.shows, 'gain over high QoS')} (kbit/s)")
        axes.set_title(f"Figure {number}: {figure.env}")
        if figure.shows != "rate":  # The top of the axes is kept for the legend.
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, 0), high * (1.35 if results.counts else 1))
        axes.grid(color="#EBEBEB")
        axes.legend(loc="upper left", fontsize=8, ncols=1 + (len(series) > 5))
        page.supxlabel(note, x=0.01, ha="left", size=7)
        for path in paths:
            style.save(page, path, dpi=120)


def _plot(axes: style.Axes, figure: Figure, series: Series) -> None:
    curve, (mean, low, high) = series.curve, np.array(series.points).T / 1e3
    colour, marker = _LOOKS[curve.policy, curve.qos]
    name = series.policy
    if figure.shows == "shortfall" and series.best == BOUND:
        name = f"from the {BOUND}"
    name += f", {curve.qos} QoS" if curve.qos else ""
    if series.best == BOUND:
        axes.plot(figure.ttis, mean, "--", color=colour, linewidth=0.9, label=name)
        return
    axes.fill_between(figure.ttis, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(figure.ttis, mean, color=colour, marker=marker, ms=3.5, linewidth=1.1, label=name)
    for n_ttis, rate in curve.printed:
        axes.plot(n_ttis, rate / 1e3, "*", ms=10, mfc="white", color=colour, zorder=3)


def _note(results: Results) -> str:
    note = f"{results.means.episodes:,} episodes for each T. Bands are 95% intervals."
    if not results.counts:
        return note

    def span(values: list[int]) -> str:
        return " to ".join(dict.fromkeys(f"{end(values):,}" for end in (min, max)))

    left_out = span([row["episodes"] - row["counted"] for row in results.counts])
    short = span([row["heuristic_short"] for row in results.counts])
    note += (
        f" Left out, with no schedule found that meets QoS: {left_out} for each T. Counted, though "
        f"{HEURISTIC} leaves users short: {short} for each point."
    )
    if BOUND in stand_ins(results.means):
        note += f" The optimum lies between {results.means.best} and the {BOUND}."
    elif results.notes:
        note += " The MILP ran out of time in some episodes, which count at the best rate found."
    return note
