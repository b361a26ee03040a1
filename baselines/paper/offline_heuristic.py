"""The offline heuristic (Algorithm 1): share the energy among the TTIs in proportion to need.

It calls AdjustReq and AdjustPA (Algorithms 2 and 3), which the hybrid heuristic shares.

    q[i]       needs[tti], the power that a TTI is thought to need
    q^a[i, n]  its part on one subcarrier, at the level mcs[tti, n]
    p          step, the power of the loader's next step
    f          overflow, what the battery could not hold of the next harvest
    ψ[n, 2]    _runner_up(...), the user who ranks next on a subcarrier; g[n, 2] is its gain
    Δp         extra, the further power that this user needs for the same MCS level
"""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.episodes.episode import Episode
from eh_gym.radio.bit_loader import cheapest, load
from eh_gym.radio.physics import (
    PER_BIT,
    Physics,
    best_of,
    carry,
    charge,
    physics_of,
    transmit_power,
    unit_power,
)
from eh_gym.scenario.scenario import Scenario

from ..common.schedule import Plan


def plan(scenario: Scenario, episode: Episode) -> Plan:
    """Algorithm 1: the users and MCS levels of a whole episode."""
    physics = physics_of(scenario)
    users, unit = best_of(physics, episode.gains)  # lines 1-4
    mcs, needs = np.empty_like(users), np.empty(scenario.n_ttis)
    _estimate_needs(physics, unit, mcs, needs)  # lines 5-16
    _allocate(physics, episode.gains, episode.harvest, needs, users, unit, mcs)  # lines 17-51
    return Plan(users, mcs)


@lean
def _estimate_needs(physics: Physics, unit: np.ndarray, mcs: np.ndarray, needs: np.ndarray) -> None:
    """Fill `needs`, from the top MCS level less the steps that are dearer than the mean."""
    n_ttis, n_subcarriers = unit.shape
    for tti in range(n_ttis):  # line 5
        units, levels = unit[tti], mcs[tti]
        levels[:] = physics.top  # lines 2 and 7
        for n in range(n_subcarriers):  # line 6
            while levels[n] > 0:
                mean = transmit_power(physics, units, levels) / n_subcarriers
                if physics.snr[levels[n]] * units[n] <= mean:  # line 8
                    break
                levels[n] -= 1  # lines 9-12
        needs[tti] = transmit_power(physics, units, levels)  # line 15
    adjust_requirement(physics, unit, mcs, needs)  # line 16


@lean
def _allocate(
    physics: Physics,
    gains: np.ndarray,
    harvest: np.ndarray,
    needs: np.ndarray,
    users: np.ndarray,
    unit: np.ndarray,
    mcs: np.ndarray,
) -> None:
    """Fill `mcs` one TTI at a time, and change `users` where the battery would overflow."""
    left = physics.initial
    for tti in range(len(harvest)):  # line 23
        units, levels = unit[tti], mcs[tti]
        battery = charge(physics, left, harvest[tti])[0]  # lines 21 and 49
        saved = saving(physics, tti, battery, needs, harvest)  # lines 24-31
        limit = battery - saved  # line 32
        load(physics, PER_BIT, units, units, limit, levels)  # lines 33-41
        if tti + 1 < len(harvest):  # line 42
            spare = battery - transmit_power(physics, units, levels)
            overflow = charge(physics, spare, harvest[tti + 1])[1]  # line 43
            n, step = next_step(physics, units, levels)
            if overflow > 0 and step < spare:  # line 44
                levels[n] += 1  # line 45
            elif overflow > 0:  # lines 46-47
                adjust_power(physics, gains[tti], overflow, spare, users[tti], units, levels)
            left = carry(physics, battery, transmit_power(physics, units, levels))  # line 49


@lean
def saving(
    physics: Physics, tti: int, battery: float, needs: np.ndarray, harvest: np.ndarray
) -> float:
    """Lines 24-31: the watts to keep for later TTIs."""
    later = total(needs[tti + 1 :])
    # Line 25. Where no TTI needs anything, line 26 as printed would divide 0 by 0.
    if tti + 1 == len(harvest) or needs[tti] + later == 0:
        return 0.0
    coming = total(harvest[tti + 1 :])
    saved = (battery * later - needs[tti] * coming) / (needs[tti] + later)  # line 26
    return max(min(saved, physics.capacity - harvest[tti + 1]), 0.0)  # lines 27-30


@lean
def next_step(physics: Physics, unit: np.ndarray, mcs: np.ndarray) -> tuple[int, float]:
    """Lines 36-37: the subcarrier at which the loader stopped, and the watts of its next level."""
    n = cheapest(physics, PER_BIT, unit, mcs)
    if n < 0:  # Line 20: every subcarrier is at the top level.
        return n, np.inf
    return n, (physics.snr[mcs[n] + 1] - physics.snr[mcs[n]]) * unit[n]


@lean
def total(values: np.ndarray) -> float:
    """The sum, added in order. NumPy adds in pairs, and so would round differently."""
    result = 0.0
    for value in values:
        result += value
    return result


@lean
def adjust_requirement(
    physics: Physics, unit: np.ndarray, mcs: np.ndarray, needs: np.ndarray
) -> None:
    """Algorithm 2: lower the levels `mcs` (T, N) of each TTI that `needs` more than the mean."""
    n_ttis, n_subcarriers = unit.shape
    for tti in range(n_ttis):  # line 2
        while needs[tti] > total(needs) / n_ttis:  # line 3
            dearest, most = 0, 0.0
            for n in range(n_subcarriers):  # line 4
                power = physics.snr[mcs[tti, n]] * unit[tti, n]
                if power > most:
                    dearest, most = n, power
            mcs[tti, dearest] -= 1  # lines 5-7
            needs[tti] = transmit_power(physics, unit[tti], mcs[tti])  # line 8


@lean
def adjust_power(
    physics: Physics,
    gains: np.ndarray,
    overflow: float,
    spare: float,
    users: np.ndarray,
    unit: np.ndarray,
    mcs: np.ndarray,
) -> float:
    """Algorithm 3: burn `overflow` by handing a TTI's subcarriers to users with worse `gains`.

    It returns the power burnt. Unlike the printed one, it stops when users run out, or when it
    would burn more than the `spare` charge.
    """
    burnt = 0.0
    while burnt < overflow:  # line 4
        n, user = -1, -1
        for other in range(len(users)):  # lines 5 and 8
            j = _runner_up(gains[other], users[other])
            if j >= 0 and (n < 0 or gains[other, j] > gains[n, user]):
                n, user = other, j
        if n < 0:
            break
        dearer = unit_power(physics, gains[n, user])
        extra = physics.snr[mcs[n]] * (dearer - unit[n])  # lines 6-9
        if burnt + extra > spare:
            break
        users[n], unit[n] = user, dearer  # lines 10-14
        burnt += extra  # line 15
    return burnt


@lean
def _runner_up(gains: np.ndarray, user: int) -> int:
    """Lines 2-3: the user who ranks next after `user` on one subcarrier, or -1."""
    choice = -1
    for j in range(len(gains)):
        after = gains[j] < gains[user] or (gains[j] == gains[user] and j > user)
        if after and (choice < 0 or gains[j] > gains[choice]):
            choice = j
    return choice
