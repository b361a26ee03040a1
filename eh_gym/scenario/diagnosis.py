"""Scenarios that are valid, but in which a policy could send nothing or see nothing."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from eh_gym.recordings.parts import PARTS
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.scenario import Scenario, hourly_rates, per_user

CHANNEL_RANGE = 60  # dB, on either side of 0, that the observation `channel` shows
NOTHING_IS_SENT = "nothing can be sent in this scenario"
_MOST_CLIPPED = 0.01


@lru_cache(maxsize=16)
def _modelled_gains(scenario: Scenario) -> np.ndarray:
    """Equally likely gains, from the quantiles of position, shadowing and fading."""
    s, quantiles = scenario, (np.arange(32) + 0.5) / 32
    squares = s.min_distance**2 + (s.cell_radius**2 - s.min_distance**2) * quantiles
    means = s.reference_gain * (squares / s.reference_distance**2) ** (-s.path_loss_exponent / 2)
    normal = np.array([NormalDist().inv_cdf(each) for each in quantiles])
    shadows = 10 ** (s.shadowing_db * normal / 10)
    return np.outer(np.outer(means, shadows), -np.log(quantiles)).ravel()


def usual_gains(scenario: Scenario) -> np.ndarray:
    """A sample of the gains that a scenario's model or recording gives."""
    if (gains := recorded(scenario, "gains")) is None:
        return _modelled_gains(scenario)
    return gains.ravel()[np.random.default_rng(0).integers(gains.size, size=32**3)]


def clear_probe(scenario: Scenario, gains: np.ndarray | None = None) -> float:
    """The power of ten that, as `probe_power`, puts the usual gain nearest to 0 dB."""
    gains = usual_gains(scenario) if gains is None else gains
    decades = math.log10(scenario.noise_power) - math.log10(np.median(gains[gains > 0]))
    return 10.0 ** min(max(round(decades), -99), 99)


def why_channel_is_clipped(scenario: Scenario, gains: np.ndarray | None = None) -> str | None:
    """Say so if `channel` would hide many of `gains`, which are the scenario's own unless given."""
    gains = usual_gains(scenario) if gains is None else gains
    if not len(gains := gains[gains > 0]):
        return None
    decades = np.log10(gains) - math.log10(scenario.noise_power)

    def clipped(probe: float) -> float:
        return float((abs(decades + math.log10(probe)) > CHANNEL_RANGE / 10).mean())

    share, better = clipped(scenario.probe_power), clear_probe(scenario, gains)
    if share <= _MOST_CLIPPED or clipped(better) > share / 2:
        return None
    return (
        f"the observation `channel` would be clipped at ±{CHANNEL_RANGE} dB for {share:.0%} of "
        f"these gains, so a policy could not tell them apart: set probe_power={better:g}"
    )


def check_channel(scenario: Scenario, gains: np.ndarray | None = None) -> None:
    if cause := why_channel_is_clipped(scenario, gains):
        raise ValueError(cause)


def _why_no_packet_is_sent(s: Scenario) -> str | None:
    (_, sizes, _, deadlines), rates = per_user(s), hourly_rates(s).max(axis=0)
    if not rates[deadlines <= s.n_ttis].any():
        return "no packet arrives, since arrival_rate is 0 or deadline is longer than n_ttis"
    has_room = sizes / 2 <= deadlines * float(s.n_subcarriers * s.mcs_rates[-1])
    if not has_room[rates > 0].any():
        return "even half of packet_bits is more than the subcarriers carry within the deadline"
    return None


def why_nothing_is_sent(scenario: Scenario, modelled: bool = True) -> str | None:
    """Say why every policy's rate would be 0. Unless `modelled`, episodes are the user's own."""
    s = scenario
    drawn = {name for name in PARTS if modelled and recorded(s, name) is None}
    saved = min(s.n_ttis, 1 / s.leakage) if s.leakage else s.n_ttis  # in TTIs of harvest, at most
    gathered = s.initial_battery + saved * s.charge_efficiency * s.max_harvest
    most = min(s.battery_capacity, gathered if "harvest" in drawn else math.inf) + s.grid_power
    cause = None
    if s.battery_capacity == s.grid_power == 0:
        cause = "all of the harvest passes through the battery, and battery_capacity is 0"
    elif most == 0:
        cause = "max_harvest, initial_battery and grid_power are all 0"
    elif most <= s.circuit_power + s.wake_energy:
        cause = f"a TTI has at most {most:g} W, and circuit_power and wake_energy take it all"
    elif "arrivals" in drawn and s.has_traffic and (of_packets := _why_no_packet_is_sent(s)):
        cause = of_packets
    elif "gains" in drawn and 100 * most * usual_gains(s).max() < s.mcs_snr[1] * s.noise_power:
        cause = f"a TTI has at most {most:g} W, which reach no MCS level at these gains and noise"
    return cause and f"{NOTHING_IS_SENT}: {cause}"


def has_own_reports(scenario: Scenario) -> bool:
    return recorded(scenario, "reported_gains") is not None


def why_half_fail(scenario: Scenario, own_reports: bool = False) -> str | None:
    """Say so if the station would trust reports that are as often too high as too low."""
    s = scenario
    if s.link_margin or s.olla_step:
        return None
    still = recorded(s, "gains") is None and s.doppler is not None and not np.any(s.doppler)
    modelled = (
        s.csi_error_db or (s.csi_delay and not still) or (s.shared_carrier and s.n_stations > 1)
    )
    if not (modelled or own_reports or has_own_reports(s)):
        return None
    return (
        "the channel reports are imperfect, but there is no margin and no outer loop, so half of "
        "the blocks or more may fail: set link_margin (such as 2.5) or olla_step (such as 0.2)"
    )
