"""What a policy sees, and its fixed scaling."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from eh_gym._utils.compilation import kernel, lean
from eh_gym._utils.elementary import log
from eh_gym._utils.lanes import prefetch
from eh_gym.radio.links import ACKS, NACKS
from eh_gym.radio.physics import Physics, physics_of
from eh_gym.radio.state import State, States
from eh_gym.scenario.diagnosis import CHANNEL_RANGE
from eh_gym.scenario.features import LINKS, NETWORK, observation_keys
from eh_gym.scenario.scenario import Scenario, largest_packet, per_user, station_axis

Observation = dict[str, np.ndarray]
Seen = Any  # What a policy sees behind wrappers: an array, or a dict of such.

# `channel` is the SNR that the probe's power gives, in dB, over the range that it shows.
_PER_NEPER = 10 / math.log(10) / CHANNEL_RANGE
_MOST_SNR = 10 ** (CHANNEL_RANGE / 10)
_SIGNED = ("channel", "time_of_day", "margin", "strength")  # These start at -1, not at 0.

_ANGLES = 2 * np.pi * np.arange(24) / 24
CLOCK = np.stack([np.sin(_ANGLES), np.cos(_ANGLES)], axis=1).astype(np.float32)


def observation_space(scenario: Scenario) -> spaces.Dict:
    n, j, stations = scenario.n_subcarriers, scenario.n_users, station_axis(scenario)
    queues = j, int(per_user(scenario).deadlines.max())
    shapes = {"channel": (n, j), "time_of_day": (2,), "unsent": queues, "packet_size": queues}
    shapes |= dict.fromkeys(("need", *LINKS.observation, *NETWORK.observation), (j,))
    boxes: dict[str, spaces.Space] = {
        key: spaces.Box(-(key in _SIGNED), 1.0, (*stations, *shapes.get(key, (1,))), np.float32)
        for key in observation_keys(scenario)
    }
    return spaces.Dict(boxes)


def largest_margin(scenario: Scenario) -> float:
    """The dB that 1 stands for in `margin`."""
    physics = physics_of(scenario)
    return float(max(physics["most_margin"], -physics["least_margin"]))


def scaled_channel(scenario: Scenario, gains: np.ndarray, probe_power: float) -> np.ndarray:
    """The observation `channel` as it would be without its clipping."""
    snr = np.maximum(gains * (probe_power / scenario.noise_power), 1e-100)
    return (np.log(snr) * _PER_NEPER).astype(np.float32)


def unclipped(s: Scenario, observations: Observation, present: Callable[[], States]) -> Observation:
    """Batched observations whose `channel` goes beyond ±1 where the gains of `present()` do."""
    channel = observations["channel"]
    if not (at_bound := abs(channel) == 1).any():
        return observations
    exact = scaled_channel(s, present().gains[at_bound], s.probe_power)
    channel, bound = channel.copy(), channel[at_bound]
    channel[at_bound] = np.where(exact * bound > 1, exact, bound)
    return observations | {"channel": channel}


def unscale(scenario: Scenario, observations: Observation) -> States:
    """Batched observations in physical units again, as exactly as float32 allows.

    Networks give a row for each station.
    """
    if station_axis(scenario):
        observations = {key: x.reshape(-1, *x.shape[2:]) for key, x in observations.items()}

    def column(name: str) -> np.ndarray:
        return observations[name][:, 0].astype(np.float64)

    def whole(name: str, largest: float) -> np.ndarray | None:
        if name not in observations:
            return None
        return np.rint(observations[name].astype(np.float64) * largest).astype(np.int64)

    s, channel = scenario, observations["channel"].astype(np.float64)
    gains = np.exp(channel / _PER_NEPER) * (s.noise_power / s.probe_power) * (channel != -1)
    shares = observations.get("need", np.zeros((len(channel), 1)))
    sine, cosine = observations.get("time_of_day", CLOCK[np.zeros(len(channel), int)]).T
    margins, served, strength = map(observations.get, ("margin", "served", "strength"))
    return State(
        tti=np.rint((1 - column("time_left")) * s.n_ttis).astype(np.int64),
        battery=column("battery") * s.battery_capacity,
        harvest=column("harvest") * s.max_harvest,
        gains=gains,
        need=shares * per_user(s).min_rates,
        hour=np.rint(np.arctan2(sine, cosine) * 12 / np.pi).astype(np.int64) % 24,
        awake=observations.get("awake", np.zeros((len(channel), 1)))[:, 0] > 0,
        unsent=whole("unsent", largest_packet(s)),
        packet_size=whole("packet_size", largest_packet(s)),
        margins=None if margins is None else margins.astype(np.float64) * largest_margin(s),
        acks=whole("acks", s.n_subcarriers),
        nacks=whole("nacks", s.n_subcarriers),
        served=None if served is None else served > 0,
        strength=None if strength is None else strength.astype(np.float64) * CHANNEL_RANGE,
    )


def each_part(seen: Seen, change: Callable[[np.ndarray], np.ndarray]) -> Seen:
    """`seen` with every array changed."""
    if isinstance(seen, dict):
        return {key: each_part(part, change) for key, part in seen.items()}
    return change(seen)


def are_over(observations: Observation) -> np.ndarray:
    """Whether each of a batch's episodes has ended, (B,)."""
    left = observations["time_left"]
    return left.reshape(len(left), -1)[:, 0] == 0


def share_spans(scenario: Scenario, count: int) -> list[tuple[str, slice]]:
    """Where `observe` puts each small entry of `count` cells' observations, in one flat array."""
    keys = enumerate(("battery", "harvest", "time_left", "awake", "need"))
    spans = {key: slice(k * count, None if key == "need" else (k + 1) * count) for k, key in keys}
    return [(key, spans[key]) for key in observation_keys(scenario) if key in spans]


@lean
def _share(value: float, scale: float) -> float:
    return min(value / scale, 1.0) if value > 0 else 0.0


@lean
def _scale_channel(physics: Physics, gains: np.ndarray, channel: np.ndarray) -> None:
    probe, true, seen = physics.probe, gains.flat, channel.flat
    for k in range(gains.size):
        snr = true[k] * probe
        snr = snr if snr > 1 / _MOST_SNR else 1 / _MOST_SNR  # `max` is slower: it heeds NaN.
        seen[k] = log(snr if snr < _MOST_SNR else _MOST_SNR) * _PER_NEPER


@lean
def observe(
    constants: np.ndarray,
    gains: np.ndarray,
    harvest: np.ndarray,
    state: np.ndarray,
    need: np.ndarray,
    minimums: np.ndarray,
    shares: np.ndarray,
    channel: np.ndarray,
) -> None:
    """Fill `channel` (B, N, J), and `shares` as `share_spans` has it.

    `gains` are (B, T, N, J), or (B, 1, N, J) for the present TTI alone.
    """
    physics = constants[0]
    count, n_ttis = harvest.shape
    width, n_needs = gains.shape[2] * gains.shape[3], len(minimums)
    for row in range(count):
        tti = state[row].tti
        shares[row] = _share(state[row].battery, physics.capacity)
        shares[2 * count + row] = (n_ttis - tti) / n_ttis
        shares[3 * count + row] = state[row].awake
        for j in range(n_needs):
            shares[4 * count + row * n_needs + j] = need[row, j] / max(minimums[j], 1e-300)
        if tti < n_ttis:
            shares[count + row] = _share(harvest[row, tti], physics.max_harvest)
            now = min(tti, gains.shape[1] - 1)
            prefetch(gains, ((row + 2) * gains.shape[1] + now) * width, width)
            _scale_channel(physics, gains[row, now], channel[row])
        else:
            shares[count + row] = 0.0
            channel[row] = -1.0


@lean
def observe_queues(packets: np.ndarray, largest: float, shares: np.ndarray) -> None:
    """Fill `shares` (2, B, J·D) from `packets` (B, 2, J·D)."""
    for row in range(packets.shape[0]):
        for part in range(2):
            bits, seen = packets[row, part], shares[part, row]
            for k in range(len(bits)):
                seen[k] = min(bits[k] * (1 / largest), 1.0)


@lean
def observe_links(
    margins: np.ndarray, blocks: np.ndarray, largest: float, n_subcarriers: int, shares: np.ndarray
) -> None:
    """Fill `shares` (3, B, J) with `margin`, `acks` and `nacks`."""
    for row in range(margins.shape[0]):
        for j in range(margins.shape[1]):
            shares[0, row, j] = margins[row, j] / largest
            shares[1, row, j] = blocks[row, ACKS, j] / n_subcarriers
            shares[2, row, j] = blocks[row, NACKS, j] / n_subcarriers


@kernel
def observe_stations(serving: np.ndarray, strengths: np.ndarray, shares: np.ndarray) -> None:
    """Fill `shares` (2, B·K, J) with `served` and `strength`, from `strengths` (B, K, J)."""
    size, k, n_users = strengths.shape
    best, ratios = np.empty(n_users), np.empty((k, n_users))
    for row in range(size):
        best[:] = 1e-300
        for station in range(k):
            for j in range(n_users):
                best[j] = max(best[j], strengths[row, station, j])
        for station in range(k):
            for j in range(n_users):
                shares[0, row * k + station, j] = serving[row, j] == station
                own = max(strengths[row, station, j], 1e-300)
                ratios[station, j] = max(own / best[j], 1 / _MOST_SNR)
        seen, flat = shares[1, row * k : (row + 1) * k].flat, ratios.flat
        for place in range(ratios.size):
            seen[place] = log(flat[place]) * _PER_NEPER
