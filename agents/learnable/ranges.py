"""The range of scenarios that a run trains on, in terms that have no units."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from eh_gym.scenario.diagnosis import usual_gains
from eh_gym.scenario.features import LINKS, NEED, NETWORK, TRAFFIC, has
from eh_gym.scenario.scenario import Scenario, hourly_load, per_user

from ..features.portable.outlook import nominal_power, reach, steadiness

Range = Mapping[str, Sequence[float]]  # the least and the most of each trait
_SLACK = 0.01  # A trait this share beyond its range is still inside.


def traits(s: Scenario) -> dict[str, float]:
    """What an agent's best play depends on. The supply is about what a TTI has to spend."""
    supply, most = nominal_power(s), s.n_subcarriers * s.mcs_rates[-1]
    found = {
        "n_ttis": s.n_ttis,
        "n_subcarriers": s.n_subcarriers,
        "n_users": s.n_users / s.n_stations,
        "usable battery / supply": reach(s) / supply,
        "initial_battery / supply": s.initial_battery / supply,
        "grid_power / supply": s.grid_power / supply,
        "circuit_power / supply": s.circuit_power / supply,
        "wake_energy / supply": s.wake_energy / supply,
        "charge_efficiency": s.charge_efficiency,
        "leakage": s.leakage,
        "shadowing_db": s.shadowing_db,
        "steadiness of the fading": steadiness(s),
    }
    if s.recording is None:  # A recording's file may have moved since it was trained on.
        gain = np.median(usual_gains(s.replace(shadowing_db=0)))
        found["SNR of the supply"] = gain * supply / s.n_subcarriers / s.noise_power
    users = per_user(s)
    if has(s, LINKS):
        found |= {"csi_delay": s.csi_delay, "csi_error_db": s.csi_error_db}
    if has(s, NETWORK) and s.n_stations > 1:
        found["station_distance / cell_radius"] = (s.station_distance or 0) / s.cell_radius
    if has(s, NEED):
        found["minimum rates / capacity"] = users.min_rates.sum() / (s.n_ttis * most)
    if has(s, TRAFFIC):
        offered = users.packet_bits @ users.arrival_rates * hourly_load(s).mean()
        found["offered bits / capacity"] = offered / most / s.n_stations
        found["mean packet_bits / capacity"] = users.packet_bits.mean() / most
        found["mean deadline"] = users.deadlines.mean()
    return {name: float(value) for name, value in found.items()}


def range_of(scenarios: Iterable[Scenario]) -> Range:
    rows = [traits(s) for s in scenarios]
    columns = {name: [row.get(name, 0) for row in rows] for name in rows[0]}
    return {name: [float(f"{x:.4g}") for x in (min(c), max(c))] for name, c in columns.items()}


def outside(trained: Range, scenario: Scenario) -> list[str]:
    """Each trait that lies outside the range, in words."""
    found = []
    for name, value in traits(scenario).items():
        least, most = trained.get(name, (-math.inf, math.inf))
        if not least * (1 - _SLACK) <= value <= most * (1 + _SLACK):
            span = f"{least:.3g}" if least == most else f"{least:.3g} to {most:.3g}"
            found.append(f"{name} is {value:.3g}, not {span}")
    return found
