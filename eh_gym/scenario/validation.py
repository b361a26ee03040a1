"""Checks a scenario's fields and puts each in its one hashable form."""

import math
import numbers
import os
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.scenario import presets
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.user_fields import check_traffic, one_or_each
from eh_gym.solar import SITES, as_sunlight

NETWORK_OPTIONS = ("shared_carrier", "handover_delay")
_MOST_DB = 100
_SIZES = ("n_ttis", "n_subcarriers", "n_users")
_POSITIVE = (
    *("noise_power", "min_distance", "cell_radius", "reference_distance", "reference_gain"),
    *("subcarrier_spacing", "probe_power"),
)
_NOT_NEGATIVE = (
    *("max_harvest", "battery_capacity", "initial_battery", "grid_power", "circuit_power"),
    *("qos_penalty", "path_loss_exponent", "wake_energy"),
)


class DerivedRate(float):
    """A `min_rate` that came from `qos`, and so follows `n_ttis` when a scenario is copied."""


class UsualStep(float):
    """The default `tti_duration`, which nobody chose. With sunlight it gives way to an hour."""


def validated(fields: Fields) -> Fields:
    for check in (_sizes, _numbers, _mcs_table, _chain, _qos, check_traffic, _links, _stations):
        check(fields)
    _sources(fields)
    _step(fields)
    _load_profile(fields)
    return fields


def has_sunlight(fields: Fields) -> bool:
    return fields.get("site") is not None or fields.get("trace") is not None


def _sizes(fields: Fields) -> None:
    fields.update({name: checks.integer(name, fields[name]) for name in _SIZES})
    count = math.prod(fields[name] for name in _SIZES)
    if count > checks.MAX_GAINS:
        raise ValueError(
            f"n_ttis × n_subcarriers × n_users is {count:,}; the limit is {checks.MAX_GAINS:,}"
        )


def _numbers(fields: Fields) -> None:
    def check(name: str, **bounds: Any) -> None:
        fields[name] = checks.number(name, fields[name], **bounds)

    for name in _POSITIVE:
        check(name, positive=True)
    for name in _NOT_NEGATIVE:
        check(name)
    if (doppler := fields["doppler"]) is not None:
        fields["doppler"] = one_or_each("doppler", doppler, fields["n_users"], checks.number)
    if fields["delay_spread"] is not None:
        check("delay_spread")
        most = checks.MAX_CORRELATED_SUBCARRIERS
        checks.integer("with a delay_spread, n_subcarriers", fields["n_subcarriers"], most=most)
    check("shadowing_db", most=_MOST_DB)
    check("charge_efficiency", positive=True, most=1)
    check("leakage", most=1)
    for low, high in (("initial_battery", "battery_capacity"), ("min_distance", "cell_radius")):
        if fields[low] > fields[high]:
            raise ValueError(f"{low} ({fields[low]:g}) exceeds {high} ({fields[high]:g})")


def _mcs_table(fields: Fields) -> None:
    snr = checks.array("mcs_snr", fields["mcs_snr"], ("levels",))
    rates = checks.array("mcs_rates", fields["mcs_rates"], ("levels",))
    if len(snr) != len(rates):
        raise ValueError(f"mcs_snr has {len(snr)} levels but mcs_rates has {len(rates)}")
    if not 2 <= len(snr) <= checks.MAX_MCS_LEVELS:
        raise ValueError(f"the MCS table needs 2 to {checks.MAX_MCS_LEVELS} levels")
    for name, column in (("mcs_snr", snr), ("mcs_rates", rates)):
        if column[0] != 0 or np.any(np.diff(column) <= 0):
            raise ValueError(f"{name} must start at 0, the silent level, and rise at every level")
    if np.any(rates != np.round(rates)):
        raise ValueError("mcs_rates must be whole numbers: give them in a smaller unit")
    if rates[-1] * fields["n_ttis"] * fields["n_subcarriers"] > 2**48:
        raise ValueError("mcs_rates are too large to add exactly: give them in a larger unit")
    fields.update(mcs_snr=tuple(snr.tolist()), mcs_rates=tuple(int(rate) for rate in rates))


def _chain(fields: Fields) -> None:
    matrix = checks.array("transition_matrix", fields["transition_matrix"], ("states", "states"))
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"transition_matrix must be square, not {matrix.shape}")
    for row, total in enumerate(matrix.sum(axis=1)):
        if abs(total - 1) > 1e-6:
            raise ValueError(
                f"each row of transition_matrix must sum to 1, but row {row} sums to {total:.7g}"
            )
    fields["transition_matrix"] = tuple(map(tuple, matrix.tolist()))


def _qos(fields: Fields) -> None:
    level, rate = fields["qos"], fields["min_rate"]
    if level is not None:
        checks.choice("qos", level, presets.QOS_LEVELS)
    if level is not None and (rate is None or isinstance(rate, DerivedRate)):
        ttis = fields["n_ttis"] + presets.QOS_LEVELS[level]
        fields["min_rate"] = DerivedRate(ttis * np.mean(fields["mcs_rates"]))
    elif isinstance(rate, list | tuple) or np.ndim(rate) > 0:
        rates = checks.array("min_rate", rate, ("users",))
        if len(rates) != fields["n_users"]:
            raise ValueError(f"min_rate has {len(rates)} values for {fields['n_users']} users")
        fields.update(qos=None, min_rate=tuple(rates.tolist()))
    elif rate is not None:
        fields.update(qos=None, min_rate=checks.number("min_rate", rate))


def _links(fields: Fields) -> None:
    fields["csi_delay"] = checks.integer("csi_delay", fields["csi_delay"], least=0, most=10**9)
    for name, most in (("csi_error_db", _MOST_DB), ("olla_step", _MOST_DB), ("target_bler", 1)):
        fields[name] = checks.number(name, fields[name], most=most)
    if fields["target_bler"] == 1:
        raise ValueError("target_bler must be below 1, or no block would be meant to arrive")
    margin = fields["link_margin"]
    real = isinstance(margin, numbers.Real) and not isinstance(margin, bool)
    if not (real and abs(margin) <= _MOST_DB):
        raise ValueError(f"link_margin must be a number of dB within ±{_MOST_DB}, not {margin!r}")
    fields["link_margin"] = float(margin)
    for name in ("link_action", "shared_carrier"):
        if not isinstance(fields[name], bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {fields[name]!r}")
        fields[name] = bool(fields[name])


def _stations(fields: Fields) -> None:
    count = checks.integer("n_stations", fields["n_stations"], most=checks.MAX_STATIONS)
    fields["n_stations"], distance = count, fields["station_distance"]
    delay = fields["handover_delay"]
    fields["handover_delay"] = checks.integer("handover_delay", delay, 0, checks.MAX_DEADLINE)
    if count == 1 and distance is None:
        if used := [name for name in NETWORK_OPTIONS if fields[name]]:
            raise ValueError(f"{used[0]} needs several stations: use EHOFDMANetwork-v0")
        return
    distance = presets.STATION_DISTANCE if distance is None else distance
    fields["station_distance"] = checks.number("station_distance", distance, most=10**12)
    if fields["min_rate"] is not None:
        raise ValueError("a network cannot have minimum rates: leave out qos and min_rate")
    if fields["deadline"] is None:
        raise ValueError(
            "a network's stations share queues, so it needs traffic: start from "
            "EHOFDMANetwork-v0, or give packet_bits, arrival_rate and deadline"
        )
    gains = count * math.prod(fields[name] for name in _SIZES)
    checks.integer(f"n_stations × {' × '.join(_SIZES)}", gains, most=checks.MAX_GAINS)
    slots = count * fields["n_users"] * int(np.max(fields["deadline"]))
    name = "n_stations × n_users × the longest deadline"
    checks.integer(name, slots, most=checks.MAX_QUEUE_SLOTS)


def _sources(fields: Fields) -> None:
    if fields["trace"] is not None:
        fields.update(site=None, trace=as_sunlight(fields["trace"]))
    if fields["site"] is not None:
        checks.choice("site", fields["site"], SITES)
    solar = has_sunlight(fields)
    if solar and fields["transition_matrix"] != presets.TRANSITION_MATRIX:
        raise ValueError("transition_matrix has no use where the harvest comes from a solar trace")
    if fields["recording"] is not None:
        if not isinstance(fields["recording"], str | os.PathLike):
            raise ValueError("recording must be the path of an .npz or .mat file")
        fields["recording"] = os.path.abspath(fields["recording"])
    if fields["split"] is not None:
        checks.choice("split", fields["split"], presets.SPLITS)
        if not solar and fields["recording"] is None:
            raise ValueError("split needs a site, a trace or a recording to divide")


def _step(fields: Fields) -> None:
    given = fields["tti_duration"]
    step = checks.number("tti_duration", given, positive=True)
    if has_sunlight(fields):
        if step != presets.HOUR and not isinstance(given, UsualStep):
            raise ValueError(
                f"with sunlight a step is an hour, so tti_duration is 3600 and not {step:g}: leave "
                "it out. For shorter steps, give the harvest as a recording, with no site or trace"
            )
        step = presets.HOUR
    fields["tti_duration"] = step


def _load_profile(fields: Fields) -> None:
    if fields["load_profile"] is None:
        return
    factors = checks.array("load_profile", fields["load_profile"], ("hours",))
    if len(factors) != 24:
        raise ValueError(f"load_profile needs a factor for each of 24 hours, not {len(factors)}")
    if fields["deadline"] is None:
        raise ValueError("load_profile needs traffic: give packet_bits, arrival_rate and deadline")
    if not has_sunlight(fields):
        raise ValueError("load_profile needs sunlight, whose steps are hours: give site or trace")
    if (peak := factors.max() * np.max(fields["arrival_rate"])) > 1 + 1e-12:
        raise ValueError(
            f"arrival_rate × load_profile is a probability, but it is {peak:g} in hour "
            f"{factors.argmax()}: lower either, such as by dividing the profile by its maximum"
        )
    fields["load_profile"] = tuple(factors.tolist())
