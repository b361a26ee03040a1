"""The LP bound with minimum rates, by Mehrotra's interior-point method on a programme of menus.

The menus' own constraints are eliminated, which leaves a system in the 2T + J prices. `x` holds
each option's share and then each row's slack; `z` holds their reduced costs, and so ends with the
prices. The bound is computed from the prices alone: it holds however well the method converges.

A symmetric matrix is stored as (rows, BAND + J): each row's diagonal and the two entries to its
right, then its entries in the users' columns. Work and memory are linear in the number of TTIs.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import physics_of
from eh_gym.scenario.scenario import Scenario, per_user

from ..common.schedule import Infeasible, TooLarge
from .menus import Programme, programme

# Far above the rounding error of the bound's sum, and far below a bit.
_MARGIN = 1e-9
_MAX_OPTIONS = 30_000_000  # about 2 GB
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 200
BAND = 3


class TimeSharing(NamedTuple):
    bound: float  # bit/s
    lp: Programme
    prices: np.ndarray  # one for each row of `lp`
    shares: np.ndarray  # one for each option of `lp`


def check_size(scenario: Scenario, most: int = _MAX_OPTIONS, what: str = "the LP") -> None:
    count = math.prod(scenario.shape) * len(scenario.mcs_rates)
    if count > most:
        raise TooLarge(
            f"{what} would have {count:,} variables, and can take {most:,}: "
            "use fewer TTIs, subcarriers or users"
        )


def relax(scenario: Scenario, episode: Episode) -> TimeSharing:
    """Solve the relaxation of (23)-(24) in which overflow spills."""
    check_size(scenario)
    minimum, top = per_user(scenario).min_rates, scenario.mcs_rates[-1]
    lp = programme(physics_of(scenario), episode.gains, episode.harvest, minimum)
    # A schedule that met every minimum would total their sum, so a lower bound rules it out.
    floor = minimum.sum() / top * (1 - _MARGIN) - _MARGIN
    value, prices, shares = optimise(lp, floor)
    if value < floor:
        raise Infeasible("no schedule gives every user its minimum rate in this episode")
    ceiling = scenario.n_ttis * scenario.n_subcarriers * top
    value = min(value * top * (1 + _MARGIN), ceiling)
    return TimeSharing(float(value) if value >= scenario.mcs_rates[1] else 0.0, lp, prices, shares)


def bound(scenario: Scenario, episode: Episode) -> float:
    """The LP bound in bit/s. Raises `Infeasible` where it proves that no schedule meets QoS."""
    return relax(scenario, episode).bound


@lean
def _profits(lp: Programme, prices: np.ndarray, regret: np.ndarray) -> float:
    """The Lagrangian bound at `prices`. `regret` gets each option's distance from the best."""
    total = 0.0
    for row in range(len(prices)):
        total += prices[row] * lp.limits[row]
    for menu in lp.menus:
        best, price = -np.inf, prices[menu.row]
        for k in range(menu.start, menu.stop):
            option = lp.options[k]
            regret[k] = option.value - option.first * price - option.second * prices[option.row]
            best = max(best, regret[k])
        for k in range(menu.start, menu.stop):
            regret[k] = best - regret[k]
        total += best
    return total


@kernel
def _normal_matrix(lp: Programme, weight: np.ndarray) -> np.ndarray:
    """The sum over menus of their options' weighted covariance, factored."""
    size, count = len(lp.limits), len(lp.options)
    matrix, sums = np.zeros((size, BAND + lp.n_users)), np.empty((lp.n_users + 1, 3))
    rows = np.empty(lp.n_users + 1, np.int64)
    for menu in lp.menus:
        total = first = square = 0.0
        k, runs = np.int64(menu.start), 0
        while k < np.int64(menu.stop):  # Options that share their second row are neighbours.
            row, second, cross, own = lp.options[k].row, 0.0, 0.0, 0.0
            while k < np.int64(menu.stop) and lp.options[k].row == row:
                option, w = lp.options[k], weight[k]
                total, first = total + w, first + w * option.first
                square += w * option.first**2
                second += w * option.second
                cross += w * option.second * option.first
                own += w * option.second**2
                k += 1
            rows[runs], sums[runs, 0], sums[runs, 1], sums[runs, 2] = row, second, cross, own
            runs += 1
        top: Any = np.int64(menu.row)
        matrix[top, 0] += square - first * first / total
        for a in range(runs):
            mean, here = sums[a, 0] / total, rows[a]
            matrix[top, slot(matrix, top, here)] += sums[a, 1] - first * mean
            matrix[here, slot(matrix, here, here)] += sums[a, 2] - sums[a, 0] * mean
            for b in range(a + 1, runs):
                matrix[here, slot(matrix, here, rows[b])] -= sums[b, 0] * mean
    for row in range(size):
        matrix[row, slot(matrix, row, row)] += weight[count + row]
    factor(matrix)
    return matrix


@lean
def _direction(
    lp: Programme, matrix: np.ndarray, weight: np.ndarray, aim: np.ndarray, dz: np.ndarray
) -> None:
    """Fill `dz` so that the shares `aim - weight * dz` meet every constraint."""
    count = len(lp.options)
    change = dz[count:]
    for row in range(len(change)):
        change[row] = aim[count + row] - lp.limits[row]
    for menu in lp.menus:
        total, excess, first = 0.0, -1.0, 0.0
        for k in range(menu.start, menu.stop):
            total, excess = total + weight[k], excess + aim[k]
        excess /= total
        for k in range(menu.start, menu.stop):
            option, share = lp.options[k], aim[k] - weight[k] * excess
            first += share * option.first
            change[option.row] += share * option.second
        change[menu.row] += first
    substitute(matrix, change)
    for menu in lp.menus:
        total, excess, price = 0.0, -1.0, change[menu.row]
        for k in range(menu.start, menu.stop):
            option = lp.options[k]
            dz[k] = option.first * price + option.second * change[option.row]
            total, excess = total + weight[k], excess + (aim[k] - weight[k] * dz[k])
        excess /= total
        for k in range(menu.start, menu.stop):
            dz[k] += excess


@lean
def _reach(values: np.ndarray, change: np.ndarray) -> float:
    """The longest step, up to 1, that keeps `values` positive."""
    step = 1.0
    for k in range(len(values)):
        if values[k] + step * change[k] < 0:
            step = -values[k] / change[k]
    return step


@kernel
def _start(lp: Programme) -> tuple[np.ndarray, np.ndarray]:
    count = len(lp.options)
    x, z = np.empty(count + len(lp.limits)), np.full(count + len(lp.limits), 0.2)
    _profits(lp, z[count:], z)
    for menu in lp.menus:
        total = 0.0
        for k in range(menu.start, menu.stop):
            z[k] += 0.3
            total += 1 / z[k]
        for k in range(menu.start, menu.stop):
            x[k] = 1 / (z[k] * total)
    x[count:] = 1.0
    return x, z


@kernel
def optimise(lp: Programme, floor: float) -> tuple[float, np.ndarray, np.ndarray]:
    """A bound, the prices that prove it, and the options' shares. Stops at one under `floor`."""
    x, z = _start(lp)
    count, size = len(lp.options), len(x)
    weight, aim, dx, dz = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    bound, prices, gap, unmet = np.inf, z[count:].copy(), np.inf, 1.0
    for _ in range(_MAX_ITERATIONS):
        proved = _profits(lp, z[count:], aim)
        if proved < bound:
            bound, prices = proved, z[count:].copy()
        gap = 0.0
        for k in range(size):
            weight[k], aim[k] = x[k] / z[k], 0.0
            gap += x[k] * z[k]
        if bound < floor or (gap < _TOLERANCE * (1 + abs(bound)) and unmet < 1e-6):
            break
        matrix = _normal_matrix(lp, weight)
        _direction(lp, matrix, weight, aim, dz)
        for k in range(size):
            dx[k] = -x[k] - weight[k] * dz[k]
        primal, dual, predicted = _reach(x, dx), _reach(z, dz), 0.0
        for k in range(size):
            predicted += (x[k] + primal * dx[k]) * (z[k] + dual * dz[k])
        centre = (predicted / gap) ** 3 * gap / size
        trust = min(5 * min(primal, dual), 1.0)  # A blocked prediction corrects badly.
        for k in range(size):
            aim[k] = (centre - trust * dx[k] * dz[k]) / z[k]
        _direction(lp, matrix, weight, aim, dz)
        for k in range(size):
            dx[k] = aim[k] - x[k] - weight[k] * dz[k]
        if not np.isfinite(dx.sum()):
            break
        primal, dual = 0.99 * _reach(x, dx), 0.99 * _reach(z, dz)
        for k in range(size):
            x[k] += primal * dx[k]
            z[k] += dual * dz[k]
        unmet *= 1 - primal
    return bound, prices, x[:count]


@lean
def slot(matrix: np.ndarray, row: int, column: int) -> int:
    """Where `row` keeps its entry of `column`, for row <= column."""
    border = len(matrix) + BAND - matrix.shape[1]
    return column - (row if column < border else border - BAND)


@lean
def _next(matrix: np.ndarray, row: int, column: int) -> int:
    """The column after `column` in which `row` can have an entry."""
    border = len(matrix) + BAND - matrix.shape[1]
    return max(column + 1, border) if column + 1 - row >= BAND else column + 1


@lean
def factor(matrix: np.ndarray) -> None:
    """Gaussian elimination in place, for a positive definite matrix."""
    size = len(matrix)
    for row in range(size):
        diagonal = slot(matrix, row, row)
        if not matrix[row, diagonal] > 0:  # Rounding ate the pivot: hold this unknown still.
            matrix[row, diagonal] = 1e100
        below = row + 1
        while below < size:
            ratio = matrix[row, slot(matrix, row, below)] / matrix[row, diagonal]
            column = below
            while column < size:
                entry = matrix[row, slot(matrix, row, column)]
                matrix[below, slot(matrix, below, column)] -= ratio * entry
                column = _next(matrix, row, column)
            below = _next(matrix, row, below)


@lean
def substitute(matrix: np.ndarray, vector: np.ndarray) -> None:
    """Replace a right-hand side by its solution, given the factored matrix."""
    size = len(matrix)
    for row in range(size):
        ratio, column = vector[row] / matrix[row, slot(matrix, row, row)], row + 1
        while column < size:
            vector[column] -= ratio * matrix[row, slot(matrix, row, column)]
            column = _next(matrix, row, column)
    for row in range(size - 1, -1, -1):
        column = row + 1
        while column < size:
            vector[row] -= vector[column] * matrix[row, slot(matrix, row, column)]
            column = _next(matrix, row, column)
        vector[row] /= matrix[row, slot(matrix, row, row)]
