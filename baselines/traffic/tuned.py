"""The rules' defaults, `TUNED`, with their limits and the checks on a user's own values."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace

from eh_gym._utils import checks
from eh_gym.scenario.features import (
    CELL,
    GRID,
    HANDOVER_DELAY,
    INTERFERENCE,
    LATE_OR_NOISY,
    LINKS,
    SUNLIGHT,
    has,
)
from eh_gym.scenario.scenario import Scenario

TUNED_FILE = Path(__file__).with_name("tuned.json")  # scripts/tune_traffic.py writes it.
TUNED: dict[str, dict[str, float]] = json.loads(TUNED_FILE.read_bytes())

WITHOUT_TRAFFIC, WITH_SUNLIGHT, WITH_LINKS = " without traffic", " with sunlight", " with links"
WITH_INTERFERENCE = " with interference"
# The first that a rule has constants for decides. Nights change them more than failed blocks do.
_KINDS = {INTERFERENCE: WITH_INTERFERENCE, SUNLIGHT: WITH_SUNLIGHT, LATE_OR_NOISY: WITH_LINKS}
RULES = tuple(name for name in TUNED if " " not in name)
# The presets that the defaults were tuned on, among many variants of them.
TUNED_ON = tuple(f"EHOFDMA{name}-v0" for name in ("", "Solar", "Traffic", "Link", "Network"))

# The largest value of each constant. None has a unit, and none may be negative.
_EXPONENTS = ("load_exponent", "relative", "progress", "hurry", "spread")
LIMITS = dict.fromkeys(_EXPONENTS, 8.0) | {"fullness": 20.0, "relative": 1.0, "trust": 1.0}
_LARGE = 1e6
_AT_LEAST_ONE = ("horizon", "window")
# Tuning for bits alone would take these to where a scheduler is max-rate under another name.
_HELD = ("window", "penalty")
_LEAST = {("shortest-packet", "progress"): 0.25}
_ACTS_WITH = {"daylight": SUNLIGHT, "grid_price": GRID, "patience": HANDOVER_DELAY}
_ACTS_WITH |= dict.fromkeys(("trust", "caution", "last_chance", "spread"), LINKS)


def limits_of(option: str) -> tuple[float, float]:
    """The least and the most that an option may be."""
    return float(option in _AT_LEAST_ONE), LIMITS.get(option, _LARGE)


def searched(
    name: str, option: str, start: float, scenarios: list[Scenario], for_bits: bool = True
) -> tuple[float, float]:
    """The limits within which `tune` moves an option."""
    acts = any(has(each, _ACTS_WITH.get(option, CELL)) for each in scenarios)
    if not acts or (for_bits and option in _HELD):
        return start, start
    least, most = limits_of(option)
    return min(_LEAST.get((name, option), least) if for_bits else least, start), most


def table_of(name: str, scenario: Scenario) -> str:
    """The entry of `TUNED` that has a rule's defaults for a scenario."""
    if not scenario.has_traffic:
        name += WITHOUT_TRAFFIC
    own = (name + kind for feature, kind in _KINDS.items() if has(scenario, feature))
    return next((table for table in own if table in TUNED), name)


def constants_of(name: str, scenario: Scenario, options: Mapping[str, object]) -> SimpleNamespace:
    """A rule's tuned constants, with `options` in place of some."""
    table = table_of(name, scenario)
    if table not in TUNED:
        raise ValueError(f"{name} needs a scenario with traffic")
    constants = dict(TUNED[table])
    for option, value in options.items():
        least, most = limits_of(checks.choice(f"option of {table}", option, constants))
        constants[option] = checks.number(option, value, most=most)
        if constants[option] < least:
            raise ValueError(f"{option} must be at least {least:g} TTI, not {value!r}")
    return SimpleNamespace(**constants)


def signature_of(name: str) -> inspect.Signature:
    """What `help` and `compare` read: each option, with its tuned value for traffic."""
    parameter = inspect.Parameter
    options = [parameter(k, parameter.KEYWORD_ONLY, default=v) for k, v in TUNED[name].items()]
    return inspect.Signature([parameter("scenario", parameter.POSITIONAL_OR_KEYWORD), *options])
