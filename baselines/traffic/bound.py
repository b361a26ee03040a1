"""The LP bound with traffic, from prices that are adjusted until demand meets supply.

Give each TTI's energy a price in bits per watt, and each user's bits a worth from 0 to 1. The
station's most profitable response to them is easy to find, and proves a bound whatever the prices
are. The lowest such bound is the LP's value. Each round makes dearer what was overused and cheaper
what was left, by a step that shrinks. This is a subgradient method on the prices' logarithms, so it
works alike at every scale.
"""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.episodes.episode import Episode
from eh_gym.scenario.scenario import Scenario

from ..common.schedule import TooLarge
from .market import Market, market_of, respond
from .stores import reprice_bits, reprice_energy, supply_worth

MAX_GAINS = 2_000_000
_MARGIN = 1e-12  # of the offered bits: far above the rounding error of the bound's sum
_PASSES = 7
_SETTLED = 2e-3  # A pass that lowers the bound by a smaller share is the last.
_MOMENTUM = 0.6  # A response is all or nothing, so prices follow its recent mean.


def check_size(scenario: Scenario) -> None:
    """Raise `TooLarge` if the scenario's episodes have more than `MAX_GAINS` gains."""
    if (size := math.prod(scenario.shape)) > MAX_GAINS:
        raise TooLarge(
            f"an episode has {size:,} gains, and the bound with traffic can take {MAX_GAINS:,}: "
            "use fewer TTIs, subcarriers or users, or compare with the yardstick 'none'"
        )


def bound(scenario: Scenario, episode: Episode) -> float:
    """Bits that no schedule's deliveries exceed, even with the whole episode known.

    Args:
        scenario: A scenario with traffic.
        episode: One of its episodes, with `arrivals`.

    Returns:
        The LP's value in bits, or slightly more. It is at most the bits offered.

    Raises:
        TooLarge: The episode has more than `MAX_GAINS` gains.
    """
    check_size(scenario)
    market = market_of(scenario, episode)
    if market is None:
        return 0.0
    # A small episode needs more rounds, as one choice weighs more in it, and they cost less.
    rounds = min(max(300_000 // episode.gains.size, 250), 3000)
    best = _adjust(market, rounds, 2.0, 10 / rounds)
    for longer in [3 * rounds // 2 << done for done in range(_PASSES - 1)]:
        before, best = best, min(best, _adjust(market, longer, 1.0, 1.2 / longer))
        if before - best < _SETTLED * max(best, 1.0):
            break
    offered = market.stretches["arrival"].sum()
    return float(min(best + _MARGIN * offered, offered))


@lean
def _adjust(market: Market, rounds: int, step: float, last_step: float) -> float:
    """One pass, from long steps to short ones. Return the lowest bound that it met.

    The last quarter's mean prices are tried too. No one round suits all of a long episode.
    """
    best, shrink = np.inf, (last_step / step) ** (1 / rounds)
    for done in range(rounds):
        share = 1 / max(done - 0.75 * rounds, 1)
        for periods in (market.ttis, market.stretches):
            for now in periods:
                now.demand *= _MOMENTUM
                now.mean_price += share * (now.price - now.mean_price)
                now.mean_stored += share * (now.stored - now.mean_stored)
        best = min(best, _proven(market, 1 - _MOMENTUM))
        for periods in (market.ttis, market.stretches):
            for now in periods:
                now.usual += min(step / 2, 0.3) * (now.demand + now.supply - now.usual)
        reprice_energy(market.ttis, market.grid, market.keep, step)
        reprice_bits(market.stretches, step)
        step *= shrink
    for periods in (market.ttis, market.stretches):
        for now in periods:
            now.price, now.stored = now.mean_price, now.mean_stored
    return min(best, _proven(market, 0.0))


@lean
def _proven(market: Market, weight: float) -> float:
    """The bound that the present prices prove. The response joins the demand with `weight`."""
    supply = supply_worth(market.ttis, market.grid, market.keep)
    return respond(market, weight) + supply + supply_worth(market.stretches, 0.0, 1.0)
