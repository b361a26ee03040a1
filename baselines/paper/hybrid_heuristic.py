"""The offline heuristic for a hybrid supply (Algorithm 6): load for rate, then mend the minimums.

    p_fix       physics.grid
    q[i]        needs[tti], what the top MCS level would take beyond the grid's power
    Σ p¹[i, n]  draw, the TTI's power from the battery; it is negative while the grid has some left
    β[i]        unspent[tti], the grid's power that is left
    p           step, the power of the loader's next step
    f           overflow, what the battery could not hold of the next harvest
    ξ[j]        rates[user], the user's total rate

The paper loads from the grid (lines 2-10), and then resumes from the battery at the step where it
stopped (ζ and η, lines 18-23). That equals one run of the loader on the sum of the two limits.

SatisfyQoS (Algorithm 7) then hands subcarriers to each user who is short. Its symbols are:

    j, k         user, who is short, and owner, who has the subcarrier
    m, c         level and new, the subcarrier's MCS level before and after
    ξ[j] - Q[j]  surplus[user], its total rate less its minimum
    θ, μ, g, ψ   order, the places tti * N + n by the user's falling gain
    ΔQ, f        lack and parts: a subcarrier is taken only if it gives lack / parts or more
    β[i]         unspent[tti], the TTI's power that no subcarrier uses
    p            power, the most that the subcarrier could have
"""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.episodes.episode import Episode
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import (
    PER_BIT,
    Physics,
    best_of,
    charge,
    physics_of,
    transmit_power,
    unit_power,
)
from eh_gym.scenario.scenario import Scenario, per_user

from ..common.schedule import Plan
from .offline_heuristic import adjust_power, next_step, saving


def plan(scenario: Scenario, episode: Episode) -> Plan:
    """Algorithm 6: the users and MCS levels of a whole episode. Some users may stay short."""
    s, physics, gains = scenario, physics_of(scenario), episode.gains
    users, unit = best_of(physics, gains)  # line 1
    needs = np.maximum(s.mcs_snr[-1] * unit.sum(axis=1) - s.grid_power, 0.0)  # lines 11-12
    mcs, unspent = np.empty_like(users), np.empty(s.n_ttis)
    _allocate(physics, gains, episode.harvest, needs, users, unit, mcs, unspent)  # lines 13-35
    rates = np.bincount(users.ravel(), physics["rates"][mcs].ravel(), s.n_users)  # lines 36-43
    satisfy_qos(physics, gains, rates - per_user(s).min_rates, unspent, users, mcs)  # line 44
    return Plan(users, mcs)


@lean
def _allocate(
    physics: Physics,
    gains: np.ndarray,
    harvest: np.ndarray,
    needs: np.ndarray,
    users: np.ndarray,
    unit: np.ndarray,
    mcs: np.ndarray,
    unspent: np.ndarray,
) -> None:
    """Fill `mcs` and `unspent` one TTI at a time, and change `users` to avoid an overflow."""
    left = physics.initial
    for tti in range(len(harvest)):  # line 14
        units, levels = unit[tti], mcs[tti]
        battery = charge(physics, left, harvest[tti])[0]  # line 33
        saved = saving(physics, tti, battery, needs, harvest)  # lines 15-17
        limit = physics.grid + battery - saved  # line 18
        load(physics, PER_BIT, units, units, limit, levels)  # lines 2-10 and 19-23
        draw = transmit_power(physics, units, levels) - physics.grid
        left = battery - max(draw, 0.0)
        if tti + 1 < len(harvest):  # line 24
            overflow = charge(physics, left, harvest[tti + 1])[1]  # line 25
            n, step = next_step(physics, units, levels)
            if overflow > 0 and draw + step < battery:  # line 26
                # Lines 27-28. This uses β up; as printed, Algorithm 7 could spend it again.
                draw += step
                left = battery - max(draw, 0.0)
                levels[n] += 1  # line 29
            elif overflow > 0:  # lines 30-31
                left -= adjust_power(physics, gains[tti], overflow, left, users[tti], units, levels)
        left, unspent[tti] = max(left, 0.0), max(-draw, 0.0)  # lines 7 and 21


def satisfy_qos(
    physics: Physics,
    gains: np.ndarray,
    surplus: np.ndarray,
    unspent: np.ndarray,
    users: np.ndarray,
    mcs: np.ndarray,
) -> None:
    """Change `users` and `mcs` (T, N) in place, and keep `surplus` and `unspent` up to date."""
    for user in np.flatnonzero(surplus < 0):  # line 2
        order = np.argsort(-gains[:, :, user], axis=None, kind="stable")  # lines 3-4
        _satisfy(physics, gains, int(user), order, surplus, unspent, users, mcs)


@lean
def _satisfy(
    physics: Physics,
    gains: np.ndarray,
    user: int,
    order: np.ndarray,
    surplus: np.ndarray,
    unspent: np.ndarray,
    users: np.ndarray,
    mcs: np.ndarray,
) -> None:
    lack, parts = -surplus[user], 1.0  # lines 5-6
    while True:  # line 7
        taken, refused = False, 0
        for place in order:  # lines 8-10 and 31-33
            tti, n = divmod(place, users.shape[1])  # lines 11-12
            level, owner = mcs[tti, n], users[tti, n]  # lines 13-14
            if surplus[owner] < physics.rates[level]:  # line 22: the owner must stay satisfied
                continue
            held = physics.snr[level] * unit_power(physics, gains[tti, n, owner])
            power = unspent[tti] + held  # line 15
            unit, new = unit_power(physics, gains[tti, n, user]), 0
            while new < physics.top and physics.snr[new + 1] * unit <= power:  # lines 16-21
                new += 1
            if physics.rates[new] * parts < lack:  # line 22: the user must gain enough
                refused = max(refused, physics.rates[new])
                continue
            surplus[owner] -= physics.rates[level]  # line 23
            surplus[user] += physics.rates[new]  # line 24
            mcs[tti, n], users[tti, n], taken = new, user, True  # lines 25-26
            unspent[tti] = power - physics.snr[new] * unit  # lines 27-29
            if surplus[user] >= 0:  # lines 7 and 10
                return
        if not taken and not refused:  # No later pass can help: as printed, it would never end.
            return
        # Line 35, skipping passes that could take nothing. Past 2**53, adding 1 changes nothing.
        following = max(parts + 1, parts * (1 + 1e-15))
        parts = following if taken else max(following, np.floor(lack / refused))
