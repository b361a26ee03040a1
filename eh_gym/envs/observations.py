"""What a policy sees, and its fixed scaling."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from eh_gym._utils.compilation import inner, lean
from eh_gym._utils.elementary import log
from eh_gym._utils.lanes import prefetch
from eh_gym.envs.world import World
from eh_gym.radio.handover import Handovers
from eh_gym.radio.links import ACKS, NACKS, Links, believe
from eh_gym.radio.physics import Physics
from eh_gym.radio.queues import SIZE, UNSENT, Queues
from eh_gym.scenario.diagnosis import CHANNEL_RANGE
from eh_gym.scenario.features import LINKS, NETWORK, observation_keys
from eh_gym.scenario.scenario import Scenario, per_user, station_axis

Observation = dict[str, np.ndarray]
Seen = Any  # What a policy sees behind wrappers: an array, or a dict of such.

# `channel` is the SNR that the probe's power gives, in dB, over the range that it shows.
PER_NEPER = 10 / math.log(10) / CHANNEL_RANGE
MOST_SNR = 10 ** (CHANNEL_RANGE / 10)
_SIGNED = ("channel", "time_of_day", "margin", "strength")  # These start at -1, not at 0.

_ANGLES = 2 * np.pi * np.arange(24) / 24
CLOCK = np.stack([np.sin(_ANGLES), np.cos(_ANGLES)], axis=1).astype(np.float32)


def station_shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """Of each key at one station."""
    n, j = scenario.n_subcarriers, scenario.n_users
    queues = j, int(per_user(scenario).deadlines.max())
    shapes = {"channel": (n, j), "time_of_day": (2,), "unsent": queues, "packet_size": queues}
    shapes |= dict.fromkeys(("need", *LINKS.observation, *NETWORK.observation), (j,))
    return {key: shapes.get(key, (1,)) for key in Shown._fields}


def observation_space(scenario: Scenario) -> spaces.Dict:
    shapes, stations = station_shapes(scenario), station_axis(scenario)
    boxes: dict[str, spaces.Space] = {
        key: spaces.Box(-(key in _SIGNED), 1.0, (*stations, *shapes[key]), np.float32)
        for key in observation_keys(scenario)
    }
    return spaces.Dict(boxes)


def scaled_channel(scenario: Scenario, gains: np.ndarray, probe_power: float) -> np.ndarray:
    """The observation `channel` as it would be with another `probe_power`."""
    snr = np.maximum(gains * (probe_power / scenario.noise_power), 1e-100)
    return (np.log(snr) * PER_NEPER).clip(-1, 1).astype(np.float32)


def each_part(seen: Seen, change: Callable[[np.ndarray], np.ndarray]) -> Seen:
    """`seen` with every array changed."""
    if isinstance(seen, dict):
        return {key: each_part(part, change) for key, part in seen.items()}
    return change(seen)


def are_over(observations: Observation) -> np.ndarray:
    """Whether each of a batch's episodes has ended, (B,)."""
    left = observations["time_left"]
    return left.reshape(len(left), -1)[:, 0] == 0


class Shown(NamedTuple):
    """Every key that an observation may have, as (B, K, ...). An absent one has no rows."""

    battery: np.ndarray
    harvest: np.ndarray
    time_left: np.ndarray
    channel: np.ndarray
    need: np.ndarray
    time_of_day: np.ndarray
    awake: np.ndarray
    unsent: np.ndarray
    packet_size: np.ndarray
    margin: np.ndarray
    acks: np.ndarray
    nacks: np.ndarray
    served: np.ndarray
    strength: np.ndarray

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Shown":
        keys, k = observation_keys(scenario), scenario.n_stations
        shapes = station_shapes(scenario).items()
        return cls(**{x: np.empty((size * (x in keys), k, *own), np.float32) for x, own in shapes})


@inner
def _share(value: float, scale: float) -> float:
    return min(value / scale, 1.0) if value > 0 else 0.0


@inner
def _scale_channel(physics: Physics, gains: np.ndarray, channel: np.ndarray) -> None:
    probe, true, seen = physics.probe, gains.flat, channel.flat
    for k in range(gains.size):
        snr = true[k] * probe
        snr = snr if snr > 1 / MOST_SNR else 1 / MOST_SNR  # `max` is slower: it heeds NaN.
        seen[k] = log(snr if snr < MOST_SNR else MOST_SNR) * PER_NEPER


@lean
def observe(
    world: World,
    queues: Queues | None,
    links: Links | None,
    handovers: Handovers | None,
    shown: Shown,
) -> None:
    _, n_stations, n_ttis = world.harvest.shape
    physics, rows = world.constants[0], range(world.first, world.stop)
    for row in rows:
        tti = world.ttis[row]
        for k, station in enumerate(world.stations[row]):
            harvest = world.harvest[row, k, tti] if tti < n_ttis else 0.0
            shown.battery[row, k, 0] = _share(station.battery, physics.capacity)
            shown.harvest[row, k, 0] = _share(harvest, physics.max_harvest)
            shown.time_left[row, k, 0] = (n_ttis - tti) / n_ttis
            if len(shown.awake):
                shown.awake[row, k, 0] = station.awake
            for j in range(len(world.min_rates) if len(shown.need) else 0):
                shown.need[row, k, j] = world.need[row, j] / max(world.min_rates[j], 1e-300)
            for part in range(2 if len(shown.time_of_day) else 0):
                shown.time_of_day[row, k, part] = CLOCK[(world.start_hour[row] + tti) % 24, part]
            channel = shown.channel[row, k]
            if tti == n_ttis:
                channel[:] = -1.0
            elif links is None:
                ahead = ((row * n_stations + k + 2) * n_ttis + tti) * channel.size
                prefetch(world.gains, ahead, channel.size)
                _scale_channel(physics, world.gains[row, k, tti], channel)
            else:
                believe(links.heard[row, k], links.margins[row, k], links.believed[row, k])
                _scale_channel(physics, links.believed[row, k], channel)
    if queues is not None:
        _observe_queues(physics, rows, queues, shown)
    if links is not None and len(shown.margin):
        _observe_links(physics, rows, links, shown)
    if handovers is not None and queues is not None:
        _observe_stations(rows, queues.served, handovers.strengths, shown)


@inner
def _observe_queues(physics: Physics, rows: range, queues: Queues, shown: Shown) -> None:
    """A station sees empty queues for the users that it does not serve."""
    _, n_stations, n_users, longest = shown.unsent.shape
    for row in rows:
        for k in range(n_stations):
            for j in range(n_users):
                scale = queues.served[row, k, j] / physics.largest_packet
                unsent, sizes = queues.packets[row, UNSENT, j], queues.packets[row, SIZE, j]
                for place in range(longest):
                    shown.unsent[row, k, j, place] = min(unsent[place] * scale, 1.0)
                    shown.packet_size[row, k, j, place] = min(sizes[place] * scale, 1.0)


@inner
def _observe_links(physics: Physics, rows: range, links: Links, shown: Shown) -> None:
    _, n_stations, n_users = shown.margin.shape
    for row in rows:
        for k in range(n_stations):
            for j in range(n_users):
                shown.margin[row, k, j] = links.margins[row, k, j] / physics.largest_margin
                shown.acks[row, k, j] = links.blocks[row, k, ACKS, j] / links.heard.shape[2]
                shown.nacks[row, k, j] = links.blocks[row, k, NACKS, j] / links.heard.shape[2]


@inner
def _observe_stations(rows: range, served: np.ndarray, strengths: np.ndarray, shown: Shown) -> None:
    _, n_stations, n_users = strengths.shape
    for row in rows:
        for j in range(n_users):
            best = 1e-300
            for k in range(n_stations):
                best = max(best, strengths[row, k, j])
            for k in range(n_stations):
                ratio = max(max(strengths[row, k, j], 1e-300) / best, 1 / MOST_SNR)
                shown.served[row, k, j] = served[row, k, j]
                shown.strength[row, k, j] = log(ratio) * PER_NEPER
