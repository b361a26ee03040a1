"""Random scenarios around a run's own, and the range of scenarios that it has trained on."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from eh_gym.scenario.diagnosis import usual_gains
from eh_gym.scenario.features import CELL, LINKS, NEED, NETWORK, SUNLIGHT, TRAFFIC, has, look_up
from eh_gym.scenario.presets import HOUR
from eh_gym.scenario.scenario import Scenario, hourly_load, per_user

from ..features.portable.outlook import nominal_power, reach, steadiness

# The least and the most factor on an episode's length, and the chance of a change.
_LENGTHS = {CELL: (0.15, 9, 0.55), NEED: (0.15, 4, 0.55), TRAFFIC: (0.4, 2, 0.55)}
_SOLAR_LENGTHS = 0.15, 1, 0.3
Range = Mapping[str, Sequence[float]]  # the least and the most of each trait
_SLACK = 0.01  # A trait this share beyond its range is still inside.


def most_users(base: Scenario) -> int:
    """The `max_users` of a run that varies its scenario."""
    return base.n_users if has(base, NETWORK) else 2 * base.n_users + 2


def varied(base: Scenario, rng: np.random.Generator, max_users: int) -> Scenario:
    """Another size, battery, channel, hardware, load, link or distance between stations.

    Powers are not scaled, since the features have no units. `max_users` holds where an action
    names users.
    """

    def around(value: float, least: float, most: float, chance: float) -> float:
        """With that chance, `value` times a factor between the two whose logarithm is uniform."""
        factor = np.exp(rng.uniform(np.log(least), np.log(most)))
        return float(value * factor if rng.random() < chance else value)

    def whole(value: float, least: float, most: float, chance: float) -> int:
        return max(round(around(value, least, most, chance)), 1)

    def sometimes(name: str, value: float | None, chance: float) -> None:
        if rng.random() < chance:
            changes[name] = value

    s, supply = base, base.max_harvest / 2 + base.grid_power
    solar = has(s, SUNLIGHT)
    n_ttis = whole(s.n_ttis, *(_SOLAR_LENGTHS if solar else look_up(_LENGTHS, s)))
    batteries = (0.2, 1.5) if rng.random() < 0.5 else (1.0, 500.0)
    capacity = around(s.battery_capacity, *batteries, 0.7)
    charged = min(capacity, n_ttis * supply) * rng.random()
    changes: dict[str, Any] = {
        "n_ttis": n_ttis,
        "n_subcarriers": whole(s.n_subcarriers, 0.25, 4, 0.35),
        "n_users": whole(s.n_users, 0.1, 4, 0.4),
        "battery_capacity": capacity,
        "initial_battery": charged if rng.random() < 0.15 else min(s.initial_battery, capacity),
        "reference_gain": around(s.reference_gain, 0.05, 20, 0.4),
    }
    sometimes("shadowing_db", rng.uniform(4, 10), 0.2)
    sometimes("doppler", around(0.02 / s.tti_duration, 0.1, 10, 1), 0.1)
    sometimes("charge_efficiency", rng.uniform(0.6, 1), 0.15)
    sometimes("leakage", around(0.01, 0.1, 10, 1), 0.2)
    sometimes("circuit_power", around(0.3 * supply, 0.2, 3, 1), 0.25)
    sometimes("wake_energy", around(0.4 * supply, 0.05, 6, 1), 0.2)
    sometimes("grid_power", around(supply / 2, 0.2, 3, 1), 0.12)
    for name in ("circuit_power", "wake_energy", "grid_power"):
        sometimes(name, 0.0, 0.07)
    if on_grid := rng.random() < 0.14:  # Mostly or only the grid, whose power cannot be saved.
        changes["grid_power"] = around(supply, 0.35, 2, 1)
        changes["max_harvest"] = around(s.max_harvest, 0.005, 0.5, 1) * (rng.random() < 0.7)
    if has(s, NEED, TRAFFIC):
        # Users must keep their share of the band and of the energy, or no policy could serve them.
        n_users = min(whole(s.n_users, 0.25, 2.3, 0.7), max_users)
        changes["n_users"] = n_users
        changes["reference_gain"] = around(s.reference_gain, 0.3, 5, 0.3)
        if s.has_traffic:
            changes["n_subcarriers"] = whole(s.n_subcarriers, 0.5, 3, 0.2)
            changes["battery_capacity"] = capacity = around(s.battery_capacity, 0.4, 20, 0.3)
            if rng.random() < 0.14:  # A weak grid keeps a station awake, but can barely wake it.
                on_grid, grid = True, around(supply, 0.12, 0.8, 1)
                changes.update(grid_power=grid, max_harvest=around(s.max_harvest, 0.003, 0.1, 1))
                changes["circuit_power"] = grid * rng.uniform(0.2, 0.85)
                changes["wake_energy"] = around(grid, 0.4, 3, 1)
            starts_empty = rng.random() < (0.6 if on_grid else 0.25)
            changes["initial_battery"] = 0 if starts_empty else min(s.initial_battery, capacity)
            kinds = rng.permutation(np.arange(n_users) * s.n_users // n_users)
            size, time = around(1, 0.3, 2, 0.25), around(1, 0.5, 3, 0.25)
            _, bits, rates, deadlines = (each[kinds] for each in per_user(s))
            changes["packet_bits"] = np.ceil(bits * size)
            changes["deadline"] = np.round(deadlines * time).clip(1, max(n_ttis // 2, 1))
            highest = 1 / max(hourly_load(s).max(), 1)
            changes["arrival_rate"] = (rates * around(1, 0.35, 3, 0.7)).clip(0, highest)
            if not solar and rng.random() < 0.06:
                peak = 2.5 * changes.get("max_harvest", s.max_harvest)
                changes.update(site="greensboro", max_harvest=peak)
                changes["transition_matrix"] = Scenario.transition_matrix
        else:
            crowding = around(s.n_subcarriers / s.n_users, 0.7, 3, 0.4)
            changes["n_subcarriers"] = max(round(n_users * crowding), 1)
            rate = per_user(s).min_rates.mean() * n_ttis / s.n_ttis
            changes["min_rate"] = around(rate, 0.4, 1.4, 0.4)
    if isinstance(s.doppler, tuple):
        shifts = rng.permutation(np.resize(s.doppler, changes["n_users"]))
        changes.setdefault("doppler", shifts * around(1, 0.3, 2.5, 0.4))
    if has(s, NETWORK):
        changes["station_distance"] = around(s.station_distance or 0, 0.4, 1.7, 0.75)
    if has(s, LINKS):
        late, margin = max(s.csi_delay, 1), s.link_margin
        sometimes("csi_delay", round(late * rng.choice([0, 0.5, 1.5, 2, 3, 4])), 0.55)
        sometimes("csi_error_db", max(s.csi_error_db, 0.5) * max(rng.uniform(-0.8, 3), 0), 0.55)
        sometimes("link_margin", max(margin + rng.uniform(-3.5, 3), min(margin, 0)), 0.3)
        sometimes("olla_step", around(s.olla_step, 0.25, 4, 1) * (rng.random() < 0.6), 0.3)
        sometimes("target_bler", min(around(s.target_bler, 0.2, 3, 1), 0.9), 0.15)
        sometimes("doppler", None, 0.08)
        if s.doppler is None:  # A late report would tell nothing of the fading.
            changes.pop("csi_delay", None)
    if "site" in changes and (hertz := changes.get("doppler", s.doppler)) is not None:
        changes["doppler"] = hertz * s.tti_duration / HOUR  # as many cycles in a step as before
    return s.replace(**changes)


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
        found |= {"shared_carrier": s.shared_carrier, "handover_delay": s.handover_delay}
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
