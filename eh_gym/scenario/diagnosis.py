"""Scenarios that are valid, but in which a policy could send nothing or see nothing."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from eh_gym.recordings.reader import doubts_about_scale, recording_of
from eh_gym.scenario.scenario import Scenario, per_user

CHANNEL_RANGE = 60  # dB, on either side of 0, that the observation `channel` shows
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
    if scenario.recording is None:
        return _modelled_gains(scenario)
    gains = recording_of(scenario).gains.ravel()
    return gains[np.random.default_rng(0).integers(len(gains), size=32**3)]


def clear_probe(scenario: Scenario, gains: np.ndarray | None = None) -> float:
    """The power of ten that, as `probe_power`, puts the usual gain nearest to 0 dB."""
    gains = usual_gains(scenario) if gains is None else gains
    decades = math.log10(scenario.noise_power) - math.log10(np.median(gains[gains > 0]))
    return 10.0 ** min(max(round(decades), -99), 99)


def why_channel_is_clipped(scenario: Scenario, gains: np.ndarray | None = None) -> str | None:
    """Say so if `channel` would hide many of `gains`, which are the scenario's own unless given."""
    if scenario.recording is not None and doubts_about_scale(scenario):
        return None  # That has a warning of its own, and another probe_power would not mend it.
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
        f"the observation `channel` is clipped at ±{CHANNEL_RANGE} dB for {share:.0%} of these "
        f"gains, so a policy cannot tell them apart: set probe_power={better:g}"
    )


def why_packets_are_clipped(scenario: Scenario, arrivals: np.ndarray | None = None) -> str | None:
    """Say so if the observation would hide the size of many of `arrivals`, or of a recording's."""
    s = scenario
    if arrivals is None and s.recording is not None:
        arrivals = recording_of(s).arrivals
    if arrivals is None or not s.has_traffic or not len(sizes := arrivals[arrivals > 0]):
        return None
    largest = 1.5 * per_user(s).packet_bits.max()
    if (share := (sizes > largest).mean()) <= _MOST_CLIPPED:
        return None
    return (
        f"the observation clips packets at {largest:,.0f} bits, which {share:.0%} of these exceed, "
        f"so a policy cannot tell them apart: set packet_bits={math.ceil(sizes.max() / 1.5)}"
    )


def _why_no_packet_is_sent(s: Scenario) -> str | None:
    _, sizes, rates, deadlines = per_user(s)
    if not rates[deadlines <= s.n_ttis].any():
        return "no packet arrives, since arrival_rate is 0 or deadline is longer than n_ttis"
    has_room = sizes / 2 <= deadlines * float(s.n_subcarriers * s.mcs_rates[-1])
    if not has_room[rates > 0].any():
        return "even half of packet_bits is more than the subcarriers carry within the deadline"
    return None


def why_nothing_is_sent(scenario: Scenario, modelled: bool = True) -> str | None:
    """Say why every policy's rate would be 0. Unless `modelled`, episodes are the user's own."""
    s = scenario
    modelled = modelled and s.recording is None
    saved = min(s.n_ttis, 1 / s.leakage) if s.leakage else s.n_ttis  # in TTIs of harvest, at most
    gathered = s.initial_battery + saved * s.charge_efficiency * s.max_harvest
    most = min(s.battery_capacity, gathered if modelled else math.inf) + s.grid_power
    cause = None
    if s.battery_capacity == s.grid_power == 0:
        cause = "all of the harvest passes through the battery, and battery_capacity is 0"
    elif most == 0:
        cause = "max_harvest, initial_battery and grid_power are all 0"
    elif most <= s.circuit_power + s.wake_energy:
        cause = f"a TTI has at most {most:g} W, and circuit_power and wake_energy take it all"
    elif modelled and s.has_traffic and (of_packets := _why_no_packet_is_sent(s)):
        cause = of_packets
    elif modelled and 100 * most * usual_gains(s).max() < s.mcs_snr[1] * s.noise_power:
        cause = f"a TTI has at most {most:g} W, which reach no MCS level at these gains and noise"
    return cause and f"nothing can be sent in this scenario: {cause}"


def has_own_reports(scenario: Scenario) -> bool:
    return scenario.recording is not None and recording_of(scenario).reported_gains is not None


def why_half_fail(scenario: Scenario, own_reports: bool = False) -> str | None:
    """Say so if the station would trust reports that are as often too high as too low."""
    s = scenario
    if s.link_margin or s.olla_step:
        return None
    still = s.recording is None and s.doppler is not None and not np.any(s.doppler)
    if not (own_reports or has_own_reports(s) or s.csi_error_db or (s.csi_delay and not still)):
        return None
    return (
        "the channel reports are imperfect, but there is no margin and no outer loop, so half of "
        "the blocks or more may fail: set link_margin (such as 2.5) or olla_step (such as 0.2)"
    )
