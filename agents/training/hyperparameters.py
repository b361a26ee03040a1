"""The algorithms, the scenarios that suit each, and their hyperparameters."""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eh_gym._utils import checks
from eh_gym._utils.files import Json, PathLike
from eh_gym.envs.actions import WIDER, mode_of
from eh_gym.scenario.features import (
    CELL,
    NEED,
    NETWORK,
    QOS,
    SUNLIGHT,
    TRAFFIC,
    has,
    look_up,
    usual_mode,
)
from eh_gym.scenario.scenario import Scenario

from ..features.portable import portable_recipe
from ..learnable.vector import share_of

_FOLDER = Path(__file__).parents[1] / "hyperparameters"
_CONTINUOUS = ("budget", "weighted", "power", "bid", *WIDER)
# The action modes that each algorithm can speak.
ALGORITHMS = {
    "ppo": (*_CONTINUOUS, "discrete", "allocation"),
    "sac": _CONTINUOUS,
    "td3": _CONTINUOUS,
    "dqn": ("discrete",),
    "maskable-ppo": ("allocation",),
    "value": ("budget",),
}
MAX_ENVS = 2**16
# The hyperparameters that every algorithm has.
COMMON = (
    "steps",
    "n_envs",
    "layers",
    "learning_rate",
    "decay",
    "validations",
    "validation_episodes",
    "vary",
)


# The table of a hyperparameter file that a feature selects.
_TABLES = {CELL: "", SUNLIGHT: "solar", NEED: "qos", TRAFFIC: "traffic"}


def mode_for(algorithm: str, scenario: Scenario, action: str | None) -> str:
    """The action mode to train in. Refuses a pairing that cannot work."""
    modes = ALGORITHMS[checks.choice("algorithm", algorithm, ALGORITHMS)]
    mode = mode_of(scenario, action)
    if action is None and not scenario.has_traffic:
        mode = usual_mode(scenario)
    if action is None and mode not in modes:
        mode = modes[0]
    if mode not in modes:
        raise ValueError(f"{algorithm} cannot use action {mode!r}: it needs {' or '.join(modes)}")
    if algorithm == "value" and scenario.has_traffic:
        raise ValueError("value knows nothing of queues, so it cannot serve traffic: use ppo")
    if mode == "link" and not scenario.has_traffic:
        raise ValueError(
            f"agents learn action='link' only with traffic: use action={usual_mode(scenario)!r}, "
            "which leaves the margins to the outer loop"
        )
    if has(scenario, NETWORK) and algorithm == "dqn":
        raise ValueError("dqn makes one choice, but a network has one for each station: use ppo")
    if has(scenario, QOS) and mode not in ("weighted", "allocation"):
        raise ValueError(
            f"{algorithm} with action {mode!r} cannot choose users, so it cannot meet minimum "
            "rates: use ppo, sac or td3 with action 'weighted', or maskable-ppo"
        )
    return mode


def _read(path: Path, scenario: Scenario) -> Json:
    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    tables = {name: values.pop(name, {}) for name in _TABLES.values() if name}
    if not all(isinstance(table, dict) for table in tables.values()):
        raise ValueError(f"{path}: solar, qos and traffic must be tables of hyperparameters")
    return values | tables.get(look_up(_TABLES, scenario), {})


def hyperparameters(
    algorithm: str, scenario: Scenario, mode: str, file: PathLike | None, changes: Mapping[str, Any]
) -> Json:
    """The algorithm's own file, then the user's, then single `changes`."""
    values = _read(_FOLDER / "all.toml", scenario) | _read(_FOLDER / f"{algorithm}.toml", scenario)
    if values.get("guided_action") and (mode not in ("budget", "weighted") or scenario.has_traffic):
        values["guided_action"] = False
    if values.get("features") and scenario.has_traffic and not portable_recipe(scenario, mode):
        values.update(features=False, shaped_reward=False)
    if file == "untuned":
        if algorithm != "ppo":
            raise ValueError(f"there are untuned hyperparameters for ppo, not for {algorithm}")
        file = _FOLDER / "ppo-untuned.toml"
    given = ({} if file is None else _read(Path(file), scenario)) | dict(changes)
    values |= {name: _checked(name, value, values.get(name)) for name, value in given.items()}
    if "copies" in values and "copies" not in given:  # Any n_envs goes with the default.
        values["copies"] = math.gcd(values["copies"], values["n_envs"])
    return values


def _checked(name: str, value: Any, default: Any) -> Any:
    """`value`, if it is of the kind of `default`. The learner refuses names that it lacks."""
    if name == "vary":
        share_of(value)
    elif isinstance(default, bool):
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, not {value!r}")
    elif isinstance(default, list):
        if not isinstance(value, list):
            raise ValueError(f"{name} must be a list such as {default}, not {value!r}")
        return [checks.integer(f"each of {name}", size) for size in value]
    elif isinstance(default, int):
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        count = checks.integer(name, whole, least=0 if name == "learning_starts" else 1)
        if count > (most := {"n_envs": MAX_ENVS, "validations": 1000}.get(name, count)):
            raise ValueError(f"{name} must be at most {most}, not {count}")
        return count
    elif name == "log_std_init":
        if type(value) not in (int, float) or not -20 <= value <= 20:
            raise ValueError(f"{name} must be a number from -20 to 20, not {value!r}")
    elif name in ("gamma", "gae_lambda", "tau", "actor_start"):
        return checks.number(name, value, most=1)
    elif not (name == "ent_coef" and str(value).startswith("auto")):
        if isinstance(default, float):
            return checks.number(name, value, positive=name == "learning_rate")
        if not (value is None or isinstance(value, bool)):
            checks.number(name, value)
    return value
