"""Recipes whose features have no units and no fixed sizes, so that one network plays any cell."""

from eh_gym.scenario.features import CELL, NEED, TRAFFIC, Feature, look_up
from eh_gym.scenario.scenario import Scenario

from .allocation import AllocationRecipe
from .energy import EnergyRecipe
from .handover import FullRecipe, HandoverRecipe
from .link import LinkRecipe
from .minimum_rates import MinimumRateRecipe, WeightRecipe
from .recipe import PortableRecipe
from .traffic import QueueWeightRecipe, TrafficRecipe

_BY_MODE: dict[Feature, dict[str, type[PortableRecipe]]] = {
    CELL: {
        "budget": EnergyRecipe,
        "discrete": EnergyRecipe,
        "allocation": AllocationRecipe,
        "weighted": WeightRecipe,
    },
    NEED: {"weighted": MinimumRateRecipe},
    TRAFFIC: {
        "bid": TrafficRecipe,
        "weighted": QueueWeightRecipe,
        "link": LinkRecipe,
        "handover": HandoverRecipe,
        "full": FullRecipe,
    },
}


def portable_recipe(scenario: Scenario, mode: str) -> type[PortableRecipe] | None:
    """The recipe for an action mode, where there is one."""
    return look_up(_BY_MODE, scenario).get(mode)
