"""The LP with traffic, written out in full for SciPy's HiGHS."""

import itertools

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from eh_gym.scenario.scenario import per_user


def lp_value(s, episode):
    n_ttis, n_subcarriers, _ = s.shape
    watts, top = s.max_harvest + s.grid_power, s.mcs_rates[-1]
    entries, limits, values, uppers, rows = [], {}, [], [], {}

    def variable(uses, value=0.0, upper=None):
        for row, amount in uses.items():
            entries.append((amount, rows.setdefault(row, len(rows)), len(values)))
        values.append(value)
        uppers.append(upper)

    live = set()
    for start, j in zip(*np.nonzero(episode.arrivals), strict=True):
        limits["packet", start, j] = episode.arrivals[start, j] / top
        for t in range(start, min(start + per_user(s).deadlines[j], n_ttis)):
            variable({("packet", start, j): 1, ("bits", t, j): 1}, value=1.0)
            live.add((t, j))
    for (t, j), n in itertools.product(sorted(live), range(n_subcarriers)):
        for snr, rate in zip(s.mcs_snr[1:], s.mcs_rates[1:], strict=True):
            if episode.gains[t, n, j] > 0:
                power = snr * s.noise_power / episode.gains[t, n, j] / watts
                variable({("time", t, n): 1, ("bits", t, j): -rate / top, ("power", t): power})
    for t in range(n_ttis):
        shares = {("time", t, n): -1 for n in range(n_subcarriers)}
        rises = {("rise", t): 1, ("rise", t + 1): -1}
        variable({**shares, **rises, ("power", t): s.circuit_power / watts}, upper=1)  # awake
        variable({("rise", t): -1, ("power", t): s.wake_energy / watts})  # waking
        variable({("power", t): -1, ("battery", t): 1})  # drawn from the battery
        variable({("battery", t): 1, ("charge", t + 1): s.leakage - 1})  # left in it
        variable({("battery", t): -1, ("charge", t): 1}, upper=s.battery_capacity / watts)
        arrival = s.charge_efficiency * episode.harvest[t] + (t == 0) * s.initial_battery
        limits["charge", t], limits["power", t] = arrival / watts, s.grid_power / watts
    amounts, *places = zip(*entries, strict=True)
    result = linprog(
        -np.array(values),
        A_ub=coo_array((amounts, tuple(places))),
        b_ub=[limits.get(row, 0.0) for row in rows],
        bounds=[(0, upper) for upper in uppers],
    )
    assert result.status == 0, result.message
    return -result.fun * top
