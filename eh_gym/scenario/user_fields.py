"""The fields that follow others: those for each user, and those that a recording brings."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.recordings.reader import read_recording, warning_about_axes
from eh_gym.scenario.presets import LARGEST_OF_MEAN, MAX_HARVEST, PRESETS, Fields

_SPEEDS = PRESETS["EHOFDMALink-v0"]["doppler"]
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "packet_bits": partial(checks.integer, most=checks.MAX_PACKET_BITS),
    "arrival_rate": partial(checks.number, most=1),
    "deadline": partial(checks.integer, most=checks.MAX_DEADLINE),
}
TRAFFIC_FIELDS = tuple(_CHECKS)


def one_or_each(name: str, given: object, n_users: int, check: Callable[[str, Any], Any]) -> Any:
    value = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(value, list | tuple | range):
        return check(name, value)
    if len(value) != n_users:
        raise ValueError(
            f"{name} has {len(value)} values for {n_users} users: "
            "give one number, or one for each user"
        )
    return tuple(check(f"{name}[{j}]", each) for j, each in enumerate(value))


def check_traffic(fields: Fields) -> None:
    missing = [name for name in TRAFFIC_FIELDS if fields[name] is None]
    if len(missing) == len(TRAFFIC_FIELDS):
        return
    if missing:
        raise ValueError(
            f"traffic needs {' and '.join(missing)} too: give all of "
            f"{', '.join(TRAFFIC_FIELDS)}, or start from EHOFDMATraffic-v0"
        )
    if fields["min_rate"] is not None:
        raise ValueError(
            "traffic cannot be combined with minimum rates: leave out qos and min_rate"
        )
    for name, check in _CHECKS.items():
        fields[name] = one_or_each(name, fields[name], fields["n_users"], check)
    slots = fields["n_users"] * int(np.max(fields["deadline"]))
    checks.integer("n_users × the longest deadline", slots, most=checks.MAX_QUEUE_SLOTS)


def followed(fields: Fields, changes: Fields) -> Fields:
    """What `fields` become under `changes` that do not name them.

    None for a field of traffic takes the traffic away. The presets' lists follow `n_users` and keep
    their mix, and their starting charge gives way to a smaller battery.
    """
    named = [changes[name] for name in TRAFFIC_FIELDS if name in changes]
    result: Fields = {}
    count = changes.get("n_users", fields["n_users"])
    if "n_users" in changes and isinstance(fields["doppler"], tuple):
        count = checks.integer("n_users", count, most=checks.MAX_QUEUE_SLOTS)
        if fields["doppler"] == _in_turn(_SPEEDS, fields["n_users"]):
            result["doppler"] = _in_turn(_SPEEDS, count)
    if fields["deadline"] is None:
        return result
    preset = PRESETS["EHOFDMATraffic-v0"]
    if "battery_capacity" in changes and fields["initial_battery"] == preset["initial_battery"]:
        capacity = checks.number("battery_capacity", changes["battery_capacity"])
        result["initial_battery"] = min(capacity, preset["initial_battery"])
    if named and all(value is None for value in named):
        return result | dict.fromkeys(TRAFFIC_FIELDS)
    if "n_users" in changes:
        count = checks.integer("n_users", count, most=checks.MAX_QUEUE_SLOTS)
        for name in ("packet_bits", "deadline"):
            if fields[name] == _stretched(preset[name], fields["n_users"]):
                result[name] = _stretched(preset[name], count)
    return result


def is_presets(name: str, fields: Fields) -> bool:
    """Whether `max_harvest`, `packet_bits` or `arrival_rate` is still as a preset has it."""
    usual: dict[str, list[Any]] = {
        "max_harvest": [MAX_HARVEST],
        "packet_bits": [_stretched(PRESETS["EHOFDMATraffic-v0"]["packet_bits"], fields["n_users"])],
        "arrival_rate": [preset.get("arrival_rate") for preset in PRESETS.values()],
    }
    return fields[name] is None or fields[name] in usual[name]


def _stretched(values: tuple[int, ...], count: int) -> tuple[int, ...]:
    return tuple(values[(2 * j + 1) * len(values) // (2 * count)] for j in range(count))


def _in_turn(values: tuple[int, ...], count: int) -> tuple[int, ...]:
    return tuple(values[j % len(values)] for j in range(count))


def recorded_fields(fields: Fields, changes: Fields) -> Fields:
    """The sizes and scales of the recording in `changes`, less scales that the user has chosen."""
    now = fields | changes
    network = now["station_distance"] is not None or now["n_stations"] != 1
    reading = changes["recording"], changes.get("n_users"), network
    recording = read_recording(*reading)
    found: Fields = recording.sizes
    if changes.get("n_users") != found.get("n_users") and (warning := warning_about_axes(*reading)):
        raise ValueError(f"{warning}. If that reading is right, give n_users={found['n_users']}")

    def is_chosen(name: str) -> bool:
        earlier = fields["recording"] is None and not is_presets(name, fields)
        return name in changes or earlier

    harvest, arrivals = recording.harvest, recording.arrivals
    if harvest is not None and harvest.any() and not is_chosen("max_harvest"):
        found["max_harvest"] = float(harvest.max())
    fits = changes.get("n_users", found.get("n_users")) == found.get("n_users")  # or is refused
    if arrivals is not None and arrivals.any() and now["deadline"] is not None and fits:
        if not is_chosen("packet_bits"):
            found["packet_bits"] = now["packet_bits"] = _packet_bits(arrivals)
        if not is_chosen("arrival_rate") and now["packet_bits"] is not None:
            found["arrival_rate"] = _arrival_rates(arrivals, now)
    return found


def _packet_bits(arrivals: np.ndarray) -> tuple[int, ...]:
    """Each user's mean size, but enough for the observation to show the largest packet of all."""
    counts, bits = np.count_nonzero(arrivals, axis=(0, 1)), arrivals.sum(axis=(0, 1), dtype=float)
    means = np.where(counts > 0, bits / counts.clip(1), bits.sum() / counts.sum()).round()
    if LARGEST_OF_MEAN * means.max() < arrivals.max():
        means[arrivals.max(axis=(0, 1)).argmax()] = math.ceil(arrivals.max() / LARGEST_OF_MEAN)
    return tuple(int(each) for each in means)


def _arrival_rates(arrivals: np.ndarray, fields: Fields) -> tuple[float, ...]:
    """Those at which packets of `packet_bits` make each user's load, which the rules plan for."""
    n_users, profile = arrivals.shape[2], fields["load_profile"]
    sizes = one_or_each("packet_bits", fields["packet_bits"], n_users, checks.integer)
    hourly = np.ones(24) if profile is None else checks.array("load_profile", profile, ("hours",))
    rates = arrivals.mean(axis=(0, 1)) / sizes / (hourly.mean() or 1)
    return tuple(min(float(f"{rate:.3g}"), 1 / max(hourly.max(), 1)) for rate in rates)
