"""What a comparison measures its policies against: references, and the optimum or a bound."""

from collections.abc import Iterable

import numpy as np

from eh_gym._utils import checks
from eh_gym.scenario.features import look_up, unsupported
from eh_gym.scenario.scenario import Scenario

from ..optimal.bound import bound_for
from ..optimal.exact import check_size, is_quick
from ..registry import BASELINES, USUAL, able
from .policies.interface import Player
from .running.job import Chunk


def references(scenario: Scenario) -> list[str]:
    """The baseline that differences are taken from, and then online-dp where it applies."""
    return able(look_up(USUAL, scenario).references, scenario)[:1] + able(["online-dp"], scenario)


def exact_solver(
    scenario: Scenario, yardstick: str | None, players: Iterable[Player]
) -> str | None:
    """The baseline that gives the yardstick, or None for the LP bound."""
    if yardstick is None:
        exact = is_quick(scenario)
    else:
        exact = checks.choice("yardstick", yardstick, ("optimum", "bound")) == "optimum"
    name = None
    if not exact:
        bound_for(scenario)  # It refuses now what it cannot bound.
    elif solvers := able(("offline-optimal", "hybrid-optimal"), scenario):
        name = solvers[0]
    else:
        lacking = unsupported(scenario, BASELINES["hybrid-optimal"].supports)[0].name
        raise ValueError(f"no exact solver models {lacking}: use the yardstick 'bound'")
    if "offline-optimal" in [name, *(player.baseline for player in players)]:
        check_size(scenario)
    return name


def values(results: Chunk, players: dict[str, Player], exact: str | None) -> tuple[np.ndarray, str]:
    """The yardstick of each episode, NaN where it is infeasible, and its name."""
    if exact is None:
        return results["bound"], "LP bound"
    proven, bound = results[f"{exact}.proven"], results[f"{exact}.bound"]
    if np.isnan(bound).any():
        raise ValueError(f"{players[exact].baseline} ran out of time: use the yardstick 'bound'")
    found = np.where(proven, results[f"{exact}.rates"], np.where(bound < 0, np.nan, bound))
    return found, "optimum" if (proven | (bound < 0)).all() else "MILP bound"
