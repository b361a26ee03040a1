"""Who plays in a comparison: the rows, the references, and the solver or bound of the yardstick."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eh_gym._utils import checks
from eh_gym.episodes.source import Generator
from eh_gym.scenario.features import unsupported
from eh_gym.scenario.scenario import Scenario

from ..common.schedule import TooLarge
from ..optimal.bound import bound_for
from ..optimal.exact import check_size, is_quick
from ..registry import BASELINES, able, references_of
from ..tuning.short import fair_options
from .objective import Objective
from .policies.environments import Maker
from .policies.interface import CAUSAL, LP_BOUND, Bound, Options, Player
from .policies.loading import seeds_of
from .policies.players import baseline_player, player_of, through
from .policies.policy import Policy, Wrapper
from .policies.user_player import UserPlayer
from .reports.measures import NO_YARDSTICK, Arrays

OptionsByLabel = Mapping[str, Mapping[str, object]]

YARDSTICKS = ("optimum", "bound", "causal", NO_YARDSTICK)


@dataclass
class Lineup:
    """The fields are those of `compare`."""

    maker: Maker
    objective: Objective
    options: OptionsByLabel
    action: str | None
    wrapper: Wrapper | None
    trust: bool

    def __post_init__(self) -> None:
        self.scenario = self.maker.scenario
        self.players: list[Player] = []
        self.rows: dict[str, list[Player]] = {}  # by label, a player for each training seed
        self.references: dict[str, Player] = {}
        self.yardsticks: list[Player] = []  # Of two, the lower counts.
        self.tuned: Options | None = None  # the options that `tune` found
        self._plain: list[Player] = []  # the baselines that were given no options
        self._usual = references_of(self.scenario)
        self.rule = next(iter(self._usual), "")  # the scenario's own reference

    @property
    def has_yardstick(self) -> bool:
        """Whether one bounds what is played and ranked."""
        return self.maker.receive is None and self.objective.ranking.is_usual

    def add_rows(self, given: Mapping[str, object]) -> None:
        for label in self.options:
            checks.choice("policy in options", label, dict.fromkeys([*given, *self._usual[:1]]))
        for label, policies in given.items():
            self.rows[label] = [self._add(label, each) for each in seeds_of(policies, self.trust)]

    def add_references(self, references: bool | str) -> None:
        if isinstance(references, str):
            player, *others = self.rows[checks.choice("reference", references, self.rows)]
            if others or not (references and references.isprintable()):
                raise ValueError(
                    "the reference must be one training seed, with a label of plain text"
                )
            self.references[references] = player
        elif references and self.rule:
            self.references[self.rule] = self._rule_with_options() or self._baseline(self.rule)
        for name in self._usual[1:] if references and self.objective.ranking.is_usual else []:
            if name not in self.references:
                self.references[name] = self._baseline(name)

    def add_yardsticks(self, yardstick: str | None, own_episodes: bool) -> None:
        if yardstick is None and not self.has_yardstick:
            return
        for name in _yardsticks_of(self.scenario, yardstick, own_episodes):
            if name in BASELINES:
                self.yardsticks.append(self._baseline(name))
            else:
                self.yardsticks.append(Bound(self.scenario, name, identity=name, offline=True))
                self.players.append(self.yardsticks[-1])
        if any(player.baseline == "offline-optimal" for player in self.players):
            check_size(self.scenario)

    def tune(self, generator: Generator | None) -> None:
        """Tune the scenario's reference, where it would play with defaults made for another."""
        if rules := [player for player in self._plain if player.baseline == self.rule]:
            given = generator, self.maker.receive, self.objective
            self.tuned = fair_options(self.rule, self.scenario, *given)
        for player in rules:
            player.options = self.tuned or {}

    def _add(self, label: str, policy: Policy) -> Player:
        options = dict(self.options.get(label, {}))
        player = player_of(policy, self.maker, options, self.action, self.wrapper, self.trust)
        self.players.append(player)
        if isinstance(player, UserPlayer):
            player.label = f"the policy {label!r}"
        if player.baseline and isinstance(policy.policy, str) and label not in self.options:
            self._plain.append(player)
        return player

    def _baseline(self, name: str) -> Player:
        """One with no options. It joins the players unless it is among them already."""
        if all(player.baseline != name for player in self._plain):
            self._plain.append(self._joined(name, {}))
        return next(player for player in self._plain if player.baseline == name)

    def _rule_with_options(self) -> Player | None:
        """Options under the reference's own name are the reference's."""
        if self.rule not in self.options:
            return None
        if self.rule in self.rows:
            player = self.rows[self.rule][0]
            return player if player.baseline == self.rule else None
        return self._joined(self.rule, dict(self.options[self.rule]))

    def _joined(self, name: str, options: Options) -> Player:
        player = baseline_player(name, self.scenario, options)
        self.players.append(player if player.offline else through(self.maker.receive, player))
        return player


def _yardsticks_of(scenario: Scenario, yardstick: str | None, own_episodes: bool) -> list[str]:
    """The names of baselines and of bounds."""
    if yardstick is None:
        try:
            return _yardsticks_of(scenario, "optimum" if is_quick(scenario) else "bound", False)
        except TooLarge:
            return []
    if checks.choice("yardstick", yardstick, YARDSTICKS) == "optimum":
        if solvers := able(("offline-optimal", "hybrid-optimal"), scenario):
            return solvers[:1]
        lacking = unsupported(scenario, BASELINES["hybrid-optimal"].supports)[0].name
        raise ValueError(f"no exact solver models {lacking}: use the yardstick 'bound'")
    if yardstick == "bound":
        bound_for(scenario)  # It refuses now what it cannot bound.
        return [LP_BOUND]
    if yardstick == "causal":
        from ..ceiling import check_covered

        check_covered(scenario, own_episodes)
        return [CAUSAL, *_yardsticks_of(scenario, None, False)]
    return []


def lowest_yardstick(
    yardsticks: list[Player], results: dict[Player, Arrays], count: int
) -> tuple[np.ndarray, str]:
    """The yardstick of each episode, NaN where it is infeasible, and its name."""
    found = [_yardstick(player, results[player]) for player in yardsticks]
    # The ceiling bounds only a mean, so the lower of the two in each episode would bound nothing.
    return min(found, key=lambda x: x[0].mean(), default=(np.full(count, np.nan), NO_YARDSTICK))


def _yardstick(player: Player, arrays: Arrays) -> tuple[np.ndarray, str]:
    if np.isnan(bound := arrays["bound"]).any():
        raise ValueError(f"{player.name} ran out of time: use the yardstick 'bound'")
    values = np.where(infeasible := np.isneginf(bound), np.nan, bound)
    if isinstance(player, Bound):
        return values, player.name
    name = "optimum" if (arrays["proven"] | infeasible).all() else "MILP bound"
    return np.where(arrays["proven"], arrays["rates"], values), name
