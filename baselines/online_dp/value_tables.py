"""Backward induction for online-dp: the rate that the charge left after a TTI is worth."""

from functools import cached_property, lru_cache

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.scenario.scenario import Scenario

from .channel_model import (
    ChannelModel,
    ample_draw,
    charges_of,
    curves_of,
    draws_of,
    loader_loss,
    price_trend,
    stencils,
    usual_draw,
)
from .harvest_model import HarvestModel, KnownChain, fitted_model

HORIZON = 336  # TTIs to come that the tables reach. `stretched` serves those beyond.


@lru_cache(maxsize=4)
def models_of(scenario: Scenario) -> tuple[HarvestModel, ChannelModel]:
    """What online-dp believes about a scenario."""
    return fitted_model(scenario) or KnownChain(scenario), ChannelModel(scenario)


@lru_cache(maxsize=64)
def loader_suffices(scenario: Scenario) -> bool:
    """Whether the paper's loader comes within about 0.12% of the best MCS levels."""
    harvest, channel = models_of(scenario)
    return loader_loss(scenario, channel, usual_draw(scenario, harvest.mean)) < 0.0012


class Tables:
    """The price of charge, in bit/s per watt, for a policy that loads its steps in `order`.

    Attributes:
        charges: (B,), in watts. A price holds between two neighbours.
    """

    def __init__(self, scenario: Scenario, order: int) -> None:
        s = self._scenario = scenario
        self.harvest, self.channel = models_of(s)
        usual = self._usual = usual_draw(s, self.harvest.mean)
        # Where the harvest is more than a TTI can use, rate is won or lost on far smaller draws.
        scale = min(usual, max(ample_draw(s, self.channel), 1e-4 * usual))
        self.charges, draws = charges_of(s, scale), draws_of(s, scale)
        self._prices: dict[int, np.ndarray] = {}

        # With each charge, a TTI may take any of the draws that is smaller, or everything.
        allowed = np.hstack([draws < self.charges[:, None], np.eye(len(self.charges), dtype=bool)])
        self._rows, self._choices = np.array(np.nonzero(allowed))
        draws = np.concatenate([draws, self.charges])
        self._left = stencils(self.charges, self.charges[self._rows] - draws[self._choices])
        curves = curves_of(s, self.channel, order, draws, usual)
        self._curves = np.repeat(curves, self.harvest.transitions.shape[1], axis=2)

    def prices(self, last_hour: int) -> np.ndarray:
        """[TTIs to come, state, B - 1], if the last TTI is at `last_hour`.

        States are numbered by the channel's level, then its swing, then the harvest's state.
        """
        if last_hour not in self._prices:
            if sum(table.nbytes for table in self._prices.values()) > 300e6:
                self._prices.clear()
            self._prices[last_hour] = self._induce(last_hour)
        return self._prices[last_hour]

    def _induce(self, last_hour: int) -> np.ndarray:
        harvest, channel, widths = self.harvest, self.channel, np.diff(self.charges)[:, None]
        size, (period, n_states, _) = len(self.charges), harvest.transitions.shape
        n_swings = len(channel.chances)
        arrivals = [self._arrival(harvests) for harvests in harvest.harvests]
        chances = np.tile(np.repeat(channel.chances.T, n_states, axis=1), len(channel.levels))
        worth, best = np.zeros((size, chances.shape[1])), np.empty((size, *chances.shape))
        prices = np.zeros((min(self._scenario.n_ttis, HORIZON), worth.shape[1], size - 1), "f4")
        for ahead in range(1, len(prices)):
            hour = last_hour - ahead
            # The next TTI spends as well as it can, whichever kind it turns out to be.
            best[:] = -np.inf
            _spend(worth, self._curves, self._rows, self._choices, *self._left, best, worth[0] * 0)
            charged = np.einsum("bck,ck->bk", best, chances).reshape(size, -1, n_states)
            # Before that its harvest arrives, and before that its states follow from this TTI's.
            left = arrivals[(hour + 1) % period] @ np.ascontiguousarray(charged.transpose(2, 0, 1))
            left = left.reshape(n_states, -1).T @ harvest.transitions[hour % period].T
            if n_swings > 1:
                left = channel.transitions @ left.reshape(-1, n_swings, n_states)
            # More charge is never worth less, whatever the interpolation says.
            worth = np.maximum.accumulate(left.reshape(size, -1), axis=0)
            worth -= worth[0].copy()
            prices[ahead] = (np.diff(worth, axis=0) / widths).T
        return prices

    def _arrival(self, harvests: np.ndarray) -> np.ndarray:
        """(S, B, B): the weights of the charges after a harvest (9), for each charge left."""
        s, size = self._scenario, len(self.charges)
        offered = (1 - s.leakage) * self.charges[:, None] + s.charge_efficiency * harvests[:, None]
        first, weights = stencils(self.charges, np.minimum(offered, self.charges[-1]))
        rows = np.arange(len(harvests) * size).reshape(-1, size, 1, 1)
        places = rows * size + first[..., None] + np.arange(4)
        sums = np.bincount(places.ravel(), weights.ravel(), rows.size * size)
        return sums.reshape(-1, size, size) / harvests.shape[1]

    def factor(self, level: np.ndarray) -> np.ndarray:
        """What to multiply prices by where a channel's `level` is beyond those that have tables.

        A user's own episodes may have gains quite unlike the scenario's.
        """
        edge = np.clip(level, self.channel.levels[0], self.channel.levels[-1])
        if (edge == level).all():
            return np.ones(len(level))
        return np.exp(np.interp(level, *self._trend) - np.interp(edge, *self._trend))

    @cached_property
    def _trend(self) -> tuple[np.ndarray, np.ndarray]:
        levels = np.linspace(self.channel.levels[0] - 16, self.channel.levels[-1] + 16, 100)
        return levels, price_trend(self._scenario, self.channel, self._usual, levels)

    def stretched(self, prices: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """Prices (cells, B - 1) from the tables' far end, for cells with more TTIs `ahead`.

        Twice the charge for twice the TTIs has the same price. That fails near an empty or a full
        battery, and once the charge would have leaked away, so those parts stay as they are.
        """
        s, middles = self._scenario, (self.charges[1:] + self.charges[:-1]) / 2
        top, margin = self.charges[-1], 0.1 * HORIZON * s.charge_efficiency * self.harvest.mean
        if top <= 2 * margin:
            return prices
        for count in np.unique(ahead[ahead >= HORIZON]):
            shrink = min(max(HORIZON / count, HORIZON * s.leakage / 3), 1)
            shrunk = [0, margin, margin + (top - 2 * margin) * shrink, top]
            like = np.interp(middles, [0, margin, top - margin, top], shrunk)
            position = np.interp(like, middles, np.arange(len(middles)))
            lower, own = np.minimum(position.astype(int), len(middles) - 2), prices[ahead == count]
            prices[ahead == count] = own[:, lower] + np.diff(own)[:, lower] * (position - lower)
        return prices


@lru_cache(maxsize=4)
def tables_of(scenario: Scenario, order: int) -> Tables:
    """The scenario's tables, which are made once."""
    return Tables(scenario, order)


@lean
def _spend(
    worth: np.ndarray,
    curves: np.ndarray,
    rows: np.ndarray,
    choices: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    best: np.ndarray,
    later: np.ndarray,
) -> None:
    """Raise `best` [charge, kind, state] to each draw's rate plus the worth of what it leaves."""
    for option in range(len(rows)):
        row, choice, i = rows[option], choices[option], first[option]
        a, b, c, d = weights[option, 0], weights[option, 1], weights[option, 2], weights[option, 3]
        for k in range(len(later)):
            later[k] = (
                a * worth[i, k] + b * worth[i + 1, k] + c * worth[i + 2, k] + d * worth[i + 3, k]
            )
        for kind in range(best.shape[1]):
            for k in range(len(later)):
                total, most = curves[choice, kind, k] + later[k], best[row, kind, k]
                best[row, kind, k] = total if total > most else most
