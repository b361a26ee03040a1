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
from eh_gym.radio.physics import Physics, physics_of
from eh_gym.radio.queues import SIZE, UNSENT, Queues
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


def _shapes(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """Of each key at one station."""
    n, j = scenario.n_subcarriers, scenario.n_users
    queues = j, int(per_user(scenario).deadlines.max())
    shapes = {"channel": (n, j), "time_of_day": (2,), "unsent": queues, "packet_size": queues}
    shapes |= dict.fromkeys(("need", *LINKS.observation, *NETWORK.observation), (j,))
    return {key: shapes.get(key, (1,)) for key in Shown._fields}


def observation_space(scenario: Scenario) -> spaces.Dict:
    shapes, stations = _shapes(scenario), station_axis(scenario)
    boxes: dict[str, spaces.Space] = {
        key: spaces.Box(-(key in _SIGNED), 1.0, (*stations, *shapes[key]), np.float32)
        for key in observation_keys(scenario)
    }
    return spaces.Dict(boxes)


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
    largest_margin = physics_of(s)["largest_margin"]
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
        margins=None if margins is None else margins.astype(np.float64) * largest_margin,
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
        shapes = _shapes(scenario).items()
        return cls(**{x: np.empty((size * (x in keys), k, *own), np.float32) for x, own in shapes})


@inner
def _share(value: float, scale: float) -> float:
    return min(value / scale, 1.0) if value > 0 else 0.0


@inner
def _scale_channel(physics: Physics, gains: np.ndarray, channel: np.ndarray) -> None:
    probe, true, seen = physics.probe, gains.flat, channel.flat
    for k in range(gains.size):
        snr = true[k] * probe
        snr = snr if snr > 1 / _MOST_SNR else 1 / _MOST_SNR  # `max` is slower: it heeds NaN.
        seen[k] = log(snr if snr < _MOST_SNR else _MOST_SNR) * _PER_NEPER


@lean
def observe(
    world: World,
    queues: Queues | None,
    links: Links | None,
    handovers: Handovers | None,
    shown: Shown,
) -> None:
    size, n_stations, n_ttis = world.harvest.shape
    physics = world.constants[0]
    for row in range(size):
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
        _observe_queues(physics, queues, shown)
    if links is not None:
        _observe_links(physics, links, shown)
    if handovers is not None and queues is not None:
        _observe_stations(queues.served, handovers.strengths, shown)


@inner
def _observe_queues(physics: Physics, queues: Queues, shown: Shown) -> None:
    """A station sees empty queues for the users that it does not serve."""
    size, n_stations, n_users, longest = shown.unsent.shape
    for row in range(size):
        for k in range(n_stations):
            for j in range(n_users):
                scale = queues.served[row, k, j] / physics.largest_packet
                unsent, sizes = queues.packets[row, UNSENT, j], queues.packets[row, SIZE, j]
                for place in range(longest):
                    shown.unsent[row, k, j, place] = min(unsent[place] * scale, 1.0)
                    shown.packet_size[row, k, j, place] = min(sizes[place] * scale, 1.0)


@inner
def _observe_links(physics: Physics, links: Links, shown: Shown) -> None:
    size, n_stations, n_users = shown.margin.shape
    for row in range(size):
        for k in range(n_stations):
            for j in range(n_users):
                shown.margin[row, k, j] = links.margins[row, k, j] / physics.largest_margin
                shown.acks[row, k, j] = links.blocks[row, k, ACKS, j] / links.heard.shape[2]
                shown.nacks[row, k, j] = links.blocks[row, k, NACKS, j] / links.heard.shape[2]


@inner
def _observe_stations(served: np.ndarray, strengths: np.ndarray, shown: Shown) -> None:
    size, n_stations, n_users = strengths.shape
    for row in range(size):
        for j in range(n_users):
            best = 1e-300
            for k in range(n_stations):
                best = max(best, strengths[row, k, j])
            for k in range(n_stations):
                ratio = max(max(strengths[row, k, j], 1e-300) / best, 1 / _MOST_SNR)
                shown.served[row, k, j] = served[row, k, j]
                shown.strength[row, k, j] = log(ratio) * _PER_NEPER
