"""Everything about a cell that is not random."""

import dataclasses
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import check_version
from eh_gym.scenario import presets, user_fields
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.user_fields import recorded_fields
from eh_gym.scenario.validation import (
    NETWORK_OPTIONS,
    DerivedRate,
    UsualStep,
    has_sunlight,
    validated,
)
from eh_gym.solar import Sunlight, load_site

LINK_FIELDS = ("csi_delay", "csi_error_db", "link_margin", "olla_step", "target_bler")
STATION_FIELDS = ("n_stations", "station_distance")
# The fields that each version of the JSON added. Version 3 also has a `doppler` for each user.
_ADDED = {
    2: ("probe_power", *user_fields.TRAFFIC_FIELDS, "wake_energy"),
    3: (*LINK_FIELDS, "link_action"),
    4: STATION_FIELDS,
    5: ("load_profile",),
    6: NETWORK_OPTIONS,
}
_VERSION = max(_ADDED)
_USUAL_STEP = UsualStep(1e-3)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A cell, its power supply and the statistics of its channel, harvest and traffic.

    It is frozen, hashable and checked when it is made. The defaults are those of EHOFDMA-v0, and
    every field is also a keyword of `gym.make`. Energy is counted as the power that it sustains
    for one TTI, so a battery's charge is in watts.

    Attributes:
        n_ttis: T, the TTIs (steps) in an episode.
        n_subcarriers: N.
        n_users: J.
        max_harvest: The peak harvest, W.
        battery_capacity: The most that the battery holds, W.
        initial_battery: The charge before the first harvest, W.
        grid_power: A supply in each TTI that cannot be stored, W.
        charge_efficiency: The share of each harvest that reaches the battery.
        leakage: The share of the unspent charge that is lost at the end of each TTI.
        circuit_power: What any TTI that transmits pays, W.
        qos: "low", "middle" or "high": the paper's minimum total rate for every user.
        min_rate: A minimum total rate in bit/s, for all users or for each, in place of `qos`.
        qos_penalty: What the reward loses for each bit that a user lacks at the end, in bits.
        noise_power: The noise on one subcarrier, W.
        mcs_snr: The linear SNR that each MCS level needs, from 0 for the silent level.
        mcs_rates: Each level's rate, in whole bit/s, from 0.
        min_distance: The inner radius of the ring that users are spread over, m.
        cell_radius: Its outer radius, m.
        reference_distance: The distance at which the mean gain is `reference_gain`, m.
        reference_gain: The mean linear power gain there.
        path_loss_exponent: The mean gain falls as the distance to this power.
        shadowing_db: The standard deviation of log-normal shadowing, dB.
        doppler: The largest Doppler shift in Hz, for all users or for each. None is fading that is
            independent in time.
        tti_duration: The seconds between steps, which only `doppler` uses. With sunlight it is
            3600, and no other is taken.
        delay_spread: The RMS delay spread in seconds, or None for independent subcarriers.
        subcarrier_spacing: In Hz, which only `delay_spread` uses.
        transition_matrix: The Markov chain of the harvest, over equal intervals up to its peak.
        site: A shipped year of sunlight in place of the chain: "greensboro", "miami" or
            "sand-point".
        trace: Your own sunlight: a path, a `Trace`, a pandas Series or hourly values.
        recording: The path of an .npz or .mat file with any of gains, harvest and arrivals. The
            scenario draws the rest.
        split: The part of a trace or recording to play: "train", "validation", "test" or "all".
            None is "train" in an environment, and "test" in a comparison.
        probe_power: The power whose SNR the observation `channel` shows, W.
        packet_bits: The mean size of a packet in bits, for all users or for each. None, as in the
            paper, means that users always have data.
        arrival_rate: The probability of a packet in each TTI, for all users or for each.
        deadline: The TTIs in which a packet can be sent, for all users or for each.
        load_profile: With sunlight and traffic, 24 factors on `arrival_rate`, one for each hour of
            the day from midnight.
        wake_energy: What a TTI that transmits pays if the one before was silent, W.
        csi_delay: How many TTIs old the channel reports are.
        csi_error_db: The standard deviation of the reports' log-normal error, dB.
        link_margin: What the station takes off each report as an episode begins, dB.
        olla_step: What the outer loop adds to a user's margin for each failed block, dB.
        target_bler: The share of failed blocks at which the outer loop rests.
        link_action: Whether "link" is the default action. It changes nothing in the cell, so
            scenarios that differ only in this are equal.
        n_stations: K, the base stations that share the users. Each has the energy and the
            subcarriers above.
        station_distance: Between neighbouring stations, m, and 600 if there are several and it is
            None. With a distance, even one station is a network, whose arrays have an axis of K.
        shared_carrier: Whether the stations use the same subcarriers, and so interfere.
        handover_delay: The TTIs in which nobody serves a user after it changes its station.

    Raises:
        ValueError: A field is out of range, or two fields conflict. The message names it.

    Example:
        >>> small = Scenario.of("EHOFDMA-v0", n_users=4).replace(battery_capacity=0.1)
        >>> small.shape
        (14, 15, 4)
    """

    n_ttis: int = 14
    n_subcarriers: int = 15
    n_users: int = 10

    max_harvest: float = presets.MAX_HARVEST
    battery_capacity: float = 0.208
    initial_battery: float = 0.0
    grid_power: float = 0.0
    charge_efficiency: float = 1.0
    leakage: float = 0.0
    circuit_power: float = 0.0

    qos: str | None = None
    min_rate: float | tuple[float, ...] | None = None
    qos_penalty: float = 10.0

    noise_power: float = 4.74e-16
    mcs_snr: tuple[float, ...] = presets.MCS_SNR
    mcs_rates: tuple[int, ...] = presets.MCS_RATES

    min_distance: float = 70.0
    cell_radius: float = 467.0
    reference_distance: float = 70.0
    reference_gain: float = 2.4e-11
    path_loss_exponent: float = 2.4
    shadowing_db: float = 0.0
    doppler: float | tuple[float, ...] | None = None
    tti_duration: float = _USUAL_STEP
    delay_spread: float | None = None
    subcarrier_spacing: float = 15e3

    transition_matrix: tuple[tuple[float, ...], ...] = presets.TRANSITION_MATRIX
    site: str | None = None
    trace: Any = None
    recording: str | None = None
    split: str | None = None

    probe_power: float = 1e-3

    packet_bits: int | tuple[int, ...] | None = None
    arrival_rate: float | tuple[float, ...] | None = None
    deadline: int | tuple[int, ...] | None = None
    load_profile: tuple[float, ...] | None = None
    wake_energy: float = 0.0

    csi_delay: int = 0
    csi_error_db: float = 0.0
    link_margin: float = 0.0
    olla_step: float = 0.0
    target_bler: float = 0.1
    link_action: bool = dataclasses.field(default=False, compare=False)

    n_stations: int = 1
    station_distance: float | None = None
    shared_carrier: bool = False
    handover_delay: int = 0

    def __post_init__(self) -> None:
        for name, value in validated(dict(vars(self))).items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, env_id: str = "EHOFDMA-v0", /, **changes: object) -> "Scenario":
        """The scenario that `gym.make(env_id, **changes)` plays.

        Args:
            env_id: One of eh-gym's ids.
            **changes: Fields to change, as in `replace`.

        Returns:
            The id's preset with those changes.

        Raises:
            ValueError: The id or a field is unknown, or a value is out of range.
        """
        name = env_id.removeprefix("eh_gym:") if isinstance(env_id, str) else env_id
        preset = presets.PRESETS[checks.choice("environment", name, presets.PRESETS)]
        return cls(**preset).replace(**changes)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed.

        `qos` and `min_rate` displace each other, as do `site` and `trace`. A new `recording`
        brings its sizes with it, and its `max_harvest`, `packet_bits` and `arrival_rate` unless
        they are given. The presets' lists follow a change of `n_users`.

        Args:
            **changes: The fields' new values.

        Returns:
            The changed scenario.

        Raises:
            ValueError: A field is unknown, or a value is out of range.
        """
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            checks.choice("scenario field", name, names)
        for one, other in (("qos", "min_rate"), ("site", "trace")):
            if changes.get(one) is not None and changes.get(other) is not None:
                raise ValueError(f"give {one} or {other}, not both")
            if changes.get(one) is not None or changes.get(other) is not None:
                changes = {one: None, other: None, **changes}
        if "qos" in changes or "min_rate" in changes:  # None for either takes the minimum away.
            changes = {"qos": None, "min_rate": None, **changes}
        fields = {name: getattr(self, name) for name in names}
        if has_sunlight(fields | changes) != has_sunlight(fields):
            changes = {"tti_duration": _USUAL_STEP, **changes}
        if changes.get("recording") is not None:
            changes = recorded_fields(fields, changes) | changes
        return dataclasses.replace(self, **user_fields.followed(fields, changes) | changes)

    def to_json(self) -> str:
        """JSON for `from_json`, with a solar trace's hours and a recording's path."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if isinstance(self.min_rate, DerivedRate):
            fields["min_rate"] = None
        if self.trace is not None:
            fields["trace"] = self.trace.to_json()
        # It has the oldest version of the format that can hold it.
        version, least = _VERSION, 3 if isinstance(self.doppler, tuple) else 1
        while version > least and all(fields[x] == getattr(Scenario, x) for x in _ADDED[version]):
            fields = {name: x for name, x in fields.items() if name not in _ADDED[version]}
            version -= 1
        return json.dumps({"version": version, **fields})

    @classmethod
    def from_json(cls, text: str | bytes) -> "Scenario":
        """Read what `to_json` wrote.

        Args:
            text: A JSON object of fields. Those that are left out keep their defaults.

        Returns:
            The scenario.

        Raises:
            ValueError: The text is no scenario, or a newer eh-gym wrote it.
        """
        try:
            fields = json.loads(text)
        except ValueError as error:
            raise ValueError(f"the scenario is not valid JSON: {error}") from None
        if not isinstance(fields, dict):
            raise ValueError("a scenario must be a JSON object of fields")
        check_version("the scenario", fields.pop("version", _VERSION), _VERSION)
        for name in fields:
            checks.choice("scenario field", name, cls.__dataclass_fields__)
        return cls(**_with_right_step(fields))

    def __hash__(self) -> int:
        """Kept, since every table by scenario is looked up with it."""
        if "_hash" not in vars(self):
            names = [field.name for field in dataclasses.fields(Scenario) if field.compare]
            vars(self)["_hash"] = hash(tuple(getattr(self, name) for name in names))
        return vars(self)["_hash"]

    def __getstate__(self) -> Fields:
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    def __setstate__(self, state: Fields) -> None:
        vars(self).update(_with_right_step(state))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an episode's gains: (T, N, J), or in a network (T, K, N, J)."""
        return self.n_ttis, *station_axis(self), self.n_subcarriers, self.n_users

    @property
    def has_traffic(self) -> bool:
        """Whether users have packets with deadlines, rather than always having data."""
        return self.deadline is not None

    @property
    def station_positions(self) -> np.ndarray:
        """(K, 2), in metres: a hexagonal grid, filled from (0, 0) outwards and anticlockwise."""
        steps = np.arange(-self.n_stations, self.n_stations + 1)
        points = np.add.outer(steps, steps * np.exp(1j * np.pi / 3)).ravel()
        order = np.lexsort([np.angle(points).round(9) % (2 * np.pi), abs(points).round(9)])
        sites = points[order[: self.n_stations]] * (self.station_distance or 0.0)
        return np.column_stack([sites.real, sites.imag])


def station_axis(scenario: Scenario) -> tuple[int, ...]:
    """(K,) in a network, and otherwise ()."""
    return () if scenario.station_distance is None else (scenario.n_stations,)


def _with_right_step(stored: Fields) -> Fields:
    """Up to 0.2.0, sunlight was stored beside any `tti_duration`, though its steps were hours."""
    return stored | {"tti_duration": presets.HOUR} if has_sunlight(stored) else stored


class PerUser(NamedTuple):
    """The fields that are one number or one for each user, as arrays (J,). Do not write to them."""

    min_rates: np.ndarray  # 0 where there is none
    packet_bits: np.ndarray  # 1 without traffic
    arrival_rates: np.ndarray  # 0 without traffic
    deadlines: np.ndarray  # 1 without traffic


@lru_cache(maxsize=64)
def per_user(scenario: Scenario) -> PerUser:
    s = scenario
    return PerUser(
        np.full(s.n_users, s.min_rate or 0, np.float64),
        np.full(s.n_users, s.packet_bits or 1, np.int64),
        np.full(s.n_users, s.arrival_rate or 0, np.float64),
        np.full(s.n_users, s.deadline or 1, np.int64),
    )


@lru_cache(maxsize=64)
def hourly_rates(scenario: Scenario) -> np.ndarray:
    """(24, J): each user's probability of a packet in each hour of the day. Do not write to it."""
    return np.outer(hourly_load(scenario), per_user(scenario).arrival_rates)


def hourly_load(scenario: Scenario) -> np.ndarray:
    """(24,): the factor on `arrival_rate` in each hour of the day."""
    return np.array(scenario.load_profile or np.ones(24))


def largest_packet(scenario: Scenario) -> float:
    """The bits that 1 stands for in the observations `unsent` and `packet_size`."""
    return presets.LARGEST_OF_MEAN * float(per_user(scenario).packet_bits.max())


def sunlight_of(scenario: Scenario) -> Sunlight | None:
    return scenario.trace if scenario.site is None else load_site(scenario.site)
