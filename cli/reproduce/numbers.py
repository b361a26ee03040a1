"""Every result and run time that the paper's text gives, beside ours, as Markdown and CSV."""

import math
import re
import time
from collections.abc import Callable, Container, Iterator, Sequence
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.files import Json, write_text
from eh_gym.baselines import Infeasible, solve
from eh_gym.baselines.evaluation.reports.tables import csv_text
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.source import Source
from eh_gym.scenario.scenario import Scenario

from .figures import (
    BOUND,
    FIGURES,
    GENERAL,
    HEURISTIC,
    HYBRID,
    KNOW,
    LEVELS,
    MILP,
    NAIVE,
    OFFLINE,
    RENEWABLE,
    TIMES,
    Estimate,
    Means,
    Results,
    stand_ins,
)

# By figure: 1000 × the NMSE of each policy or QoS level.
_NMSE = {
    2: {OFFLINE: 0.074, NAIVE: 0.939},
    4: {OFFLINE: 0.083, KNOW: 0.321, GENERAL: 0.529, NAIVE: 1.029},
    7: {"low": 0.201, "middle": 0.301, "high": 0.477},
}
_PASSES = 50
# An underscore inside a word, as in n_ttis, and a star after a space at the end mean nothing.
_MARKUP = re.compile(r"[\\`|<>\[\]&$~]|(?<! )\*|\*(?=\S)|\b_|_\b|^#")


class Number(NamedTuple):
    figure: int | None
    quantity: str
    paper: float
    ours: Estimate | None
    from_bound: float | None = None  # with the LP bound for the optimum
    note: str = ""


# (quantity, the paper's value, ours given what stands for the optimum)
_Claim = tuple[str, float, Callable[[str], np.ndarray]]


def numbers_of(number: int, means: Means) -> list[Number]:
    rows = []
    for quantity, paper, value in _claims(number, means):
        ours, *other = (Estimate.of(value(best)) for best in stand_ins(means))
        differs = other and not np.array_equal(other[0], ours, equal_nan=True)
        rows.append(Number(number, quantity, paper, ours, other[0].value if differs else None))
    figure = FIGURES[number]
    ordered = sum(
        all(
            figure.value(means, upper, t, means.best)[0]
            > figure.value(means, lower, t, means.best)[0]
            for upper, lower in pairwise(figure.curves)
        )
        for t in figure.ttis
    )
    quantity = "Values of T with the curves in the paper's order"
    return [*rows, Number(number, quantity, len(figure.ttis), Estimate(ordered, np.nan, np.nan))]


def _claims(number: int, means: Means) -> Iterator[_Claim]:
    figure = FIGURES[number]

    def point(index: int, t: int) -> Callable[[str], np.ndarray]:
        return lambda best: figure.value(means, figure.curves[index], t, best)

    def apart(index: int, t: int) -> Callable[[str], np.ndarray]:
        """From a curve down to the next."""
        return lambda best: point(index, t)(best) - point(index + 1, t)(best)

    def nmse(name: str) -> Callable[[str], np.ndarray]:
        policy, qos = (HEURISTIC, name) if name in LEVELS else (name, None)
        return lambda best: 1e3 * means.nmse(best, policy, figure.ttis, qos)

    for index, curve in enumerate(figure.curves):
        name = curve.policy + (f", {curve.qos} QoS" if curve.qos else "")
        measure = "Gain over high QoS" if figure.shows == "gain" else "Shortfall"
        for t, rate in curve.printed:
            yield f"{measure} of {name}, T = {t} (bit/s)", rate, point(index, t)
    for name, value in _NMSE.get(number, {}).items():
        whose = f"{HEURISTIC}, {name} QoS" if name in LEVELS else name
        yield f"NMSE × 1000 of {whose}", value, nmse(name)
    if number == 2:
        quantity = f"NMSE of {NAIVE} over that of {OFFLINE}"
        yield quantity, 12.7, lambda best: nmse(NAIVE)(best) / nmse(OFFLINE)(best)
    if number == 7:
        for t, rate in ((4, 434), (11, 206)):
            yield f"Shortfall at high less that at middle QoS, T = {t} (bit/s)", rate, apart(0, t)
    if number == 9:
        for index, whose, rate in ((0, HEURISTIC, 243), (2, means.best, 44)):
            yield f"Low less middle QoS of {whose}, T = 11 (bit/s)", rate, apart(index, 11)


def times_of(n_ttis: int, qos: str | None, seed: int, count: int, limit: float) -> list[Number]:
    """The mean CPU time of the ILP and of the heuristic over `count` episodes, and their ratio."""
    scenario = Scenario.of(HYBRID if qos else RENEWABLE, n_ttis=n_ttis, qos=qos)
    ilp, heuristic = (MILP, HEURISTIC) if qos else ("offline-optimal-strict", OFFLINE)
    slow = fast = None
    note = "not timed"
    if count:
        # The heuristic is too quick for one reading of the clock. Its first pass loads kernels.
        passes = [_milliseconds(heuristic, scenario, seed, count)[0] for _ in range(_PASSES)]
        fast = float(np.mean(passes[1:]))
        note = "needs the [solver] extra"
        if find_spec("cvxpy") and find_spec("highspy"):
            slow, unproven = _milliseconds(ilp, scenario, seed, count, time_limit=limit)
            note = f"or more: {unproven} of {count} stopped at {limit:g} s" if unproven else ""
    where = f"T = {n_ttis}" + (f", {qos} QoS" if qos else "")
    rows = [
        (f"Time of {ilp}, {where} (ms)", slow, note),
        (f"Time of {heuristic}, {where} (ms)", fast, "" if count else note),
        (f"Speed-up of {heuristic}, {where}", slow / fast if slow and fast else None, note),
    ]
    return [
        Number(
            None, name, paper, None if ours is None else Estimate(ours, np.nan, np.nan), None, why
        )
        for (name, ours, why), paper in zip(rows, TIMES[n_ttis, qos], strict=True)
    ]


def _milliseconds(
    policy: str, scenario: Scenario, seed: int, count: int, **options: Any
) -> tuple[float, int]:
    """The mean time of `solve`, and the number of episodes that ended without a proof."""
    small = scenario.replace(n_ttis=1, n_subcarriers=2, qos=None)
    solve(policy, small, Source(small).draw(0, 0, 1).episode(0))  # Imports stay off the clock.
    batch, unproven = Source(scenario).draw(fold(seed), 0, count), 0
    start = time.process_time()
    for row in range(count):
        try:
            unproven += not solve(policy, scenario, batch.episode(row), **options).proven
        except (Infeasible, TimeoutError) as error:
            unproven += isinstance(error, TimeoutError)
    return 1e3 * (time.process_time() - start) / count, unproven


def write_csv(path: Path, rows: list[Json]) -> None:
    write_text(path, csv_text(rows))


def number_rows(numbers: list[Number]) -> list[Json]:
    keys = "figure", "quantity", "paper", "ours", "low", "high", "from_bound", "note"
    rows = [(*each[:3], *(each.ours or (None,) * 3), *each[4:]) for each in numbers]
    return [dict(zip(keys, row, strict=True)) for row in rows]


def numbers_table(numbers: list[Number]) -> str:
    rows = [["Figure", "Quantity", "Paper", "Ours", "95% interval", "Note"]]
    for figure, quantity, paper, ours, from_bound, note in numbers:
        value, low, high = map(_rounded, ours or (math.nan,) * 3)
        if from_bound is not None:
            note = f"{_rounded(from_bound)} with the {BOUND}"
        interval = "" if low == "n/a" else f"{low} to {high}"
        rows.append([str(figure or ""), quantity, f"{paper:,}", value, interval, note])
    return markdown_table(rows, right=(2, 3, 4))


def counts_table(results: Results) -> str:
    """A row for each T, with the three QoS levels side by side."""
    rows = [["T", "Episodes", "Infeasible", "Unsolved", "Counted", "Heuristic short"]]
    for first in range(0, len(results.counts), len(LEVELS)):
        levels = results.counts[first : first + len(LEVELS)]
        rows.append(
            [
                f"{levels[0][key]:,}"
                if key in ("n_ttis", "episodes", "counted")
                else " / ".join(f"{level[key]:,}" for level in levels)
                for key in levels[0]
                if key != "qos"
            ]
        )
    best = results.means.best
    notes = [
        f"Counts are for {' / '.join(LEVELS)} QoS. {best} stands for the paper's optimum.",
        "Infeasible: the LP proves that no schedule meets QoS.",
        f"Unsolved: the LP is feasible, but {best} found no schedule that meets QoS.",
        "Counted: solved at all three levels. Every mean is over these episodes.",
        f"Heuristic short: counted, at the rate reached, though {HEURISTIC} leaves users short.",
        *results.notes,
    ]
    return markdown_table(rows, right=range(6)) + "\n\n" + "\n".join(f"- {note}" for note in notes)


def _rounded(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    digits = 0 if abs(value) >= 30 or value % 1 == 0 else 1 if abs(value) >= 3 else 3
    return f"{value:z,.{digits}f}"


def markdown_table(rows: Sequence[Sequence[str]], right: Container[int]) -> str:
    """Headings and rows, padded to read well in a terminal too. `right` are columns' indices."""
    head, *body = [[_MARKUP.sub(r"\\\g<0>", cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(head, *body, strict=True)]
    rule = ["-" * (width - 1) + (":" if k in right else "-") for k, width in enumerate(widths)]
    padded = [
        [(cell.rjust if k in right else cell.ljust)(widths[k]) for k, cell in enumerate(row)]
        for row in [head, rule, *body]
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)
