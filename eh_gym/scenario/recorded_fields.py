"""The fields that a scenario takes from a new recording."""

import math
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.recordings.reader import doubt_about_axes, read_recording
from eh_gym.scenario import user_fields
from eh_gym.scenario.presets import LARGEST_OF_MEAN


def recorded_fields(fields: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The sizes and scales of the recording in `changes`, less scales that the user has chosen."""
    now = fields | changes
    network = now["station_distance"] is not None or now["n_stations"] != 1
    reading = changes["recording"], changes.get("n_users"), network
    recording = read_recording(*reading)
    found: dict[str, Any] = recording.sizes
    if changes.get("n_users") != found.get("n_users") and (doubt := doubt_about_axes(*reading)):
        raise ValueError(f"{doubt}. If that reading is right, give n_users={found['n_users']}")

    def is_chosen(name: str) -> bool:
        earlier = fields["recording"] is None and not user_fields.is_presets(name, fields)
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


def _arrival_rates(arrivals: np.ndarray, fields: dict[str, Any]) -> tuple[float, ...]:
    """Those at which packets of `packet_bits` make each user's load, which the rules plan for."""
    n_users, profile = arrivals.shape[2], fields["load_profile"]
    sizes = user_fields.one_or_each("packet_bits", fields["packet_bits"], n_users, checks.integer)
    hourly = np.ones(24) if profile is None else checks.array("load_profile", profile, ("hours",))
    rates = arrivals.mean(axis=(0, 1)) / sizes / (hourly.mean() or 1)
    return tuple(min(float(f"{rate:.3g}"), 1 / max(hourly.max(), 1)) for rate in rates)
