"""Who plays in a comparison: the rows, and the baselines that they are measured against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from eh_gym._utils import checks
from eh_gym.episodes.source import Generator

from ..tuning.short import fair_options, needs_tuning
from . import yardsticks
from .policies.environments import Maker
from .policies.interface import Player
from .policies.players import baseline_player, player_of
from .policies.policy import Policy, Wrapper
from .policies.rows import seeds_of
from .policies.user_player import UserPlayer


@dataclass
class Lineup:
    """Each player is a part of the job, named by its number. The fields are those of `compare`."""

    maker: Maker
    options: Mapping[str, Mapping[str, Any]]
    action: str | None
    wrapper: Wrapper | None
    trust: bool

    def __post_init__(self) -> None:
        self.players: dict[str, Player] = {}
        self.settings: dict[str, Policy] = {}  # by part
        self.rows: dict[str, list[str]] = {}  # by label, a part for each training seed
        self.references: dict[str, str] = {}  # by name, a part
        self.plain: dict[str, str] = {}  # by part, the baselines that were given no options
        self.tuned: dict[str, Any] | None = None  # the options that `tune` found
        self._usual = yardsticks.references(self.maker.scenario)
        self.rule = next(iter(self._usual), "")  # the scenario's own reference

    def add_rows(self, given: dict[str, Any]) -> None:
        for label in self.options:
            checks.choice("policy in options", label, dict.fromkeys([*given, *self._usual[:1]]))
        for label, policies in given.items():
            self.rows[label] = [self._add(label, each) for each in seeds_of(policies, self.trust)]

    def add_references(self, references: bool | str) -> None:
        if isinstance(references, str):
            part, *others = self.rows[checks.choice("reference", references, self.rows)]
            if others or not (references and references.isprintable()):
                raise ValueError(
                    "the reference must be one training seed, with a label of plain text"
                )
            self.references[references] = part
        elif references and self.rule:
            self.references[self.rule] = self._rule_with_options() or self.part_of(self.rule)
        for name in self._usual[1:] if references else []:
            if name not in self.references:
                self.references[name] = self.part_of(name)

    def part_of(self, name: str) -> str:
        """That of a baseline with no options. It joins the players unless it is one already."""
        if name not in self.plain.values():
            self.plain[self._join(baseline_player(name, self.maker.scenario, {}))] = name
        return next(part for part, each in self.plain.items() if each == name)

    @property
    def to_tune(self) -> list[str]:
        """The parts that would play the scenario's reference with defaults made for another."""
        needed = needs_tuning(self.rule, self.maker.scenario, self.maker.generator)
        return [part for part, name in self.plain.items() if needed and name == self.rule]

    def tune(self, generator: Generator | None) -> None:
        """Replace those parts in `players`, which the job shares."""
        parts, scenario = self.to_tune, self.maker.scenario
        if parts and (options := fair_options(self.rule, scenario, generator)):
            self.tuned = options
            for part in parts:
                self.players[part] = baseline_player(self.rule, scenario, options)

    def _add(self, label: str, policy: Policy) -> str:
        options = dict(self.options.get(label, {}))
        player = player_of(policy, self.maker, options, self.action, self.wrapper, self.trust)
        part = self._join(player)
        if isinstance(player, UserPlayer):
            player.label = f"the policy {label!r}"
        if player.baseline and isinstance(policy.policy, str) and label not in self.options:
            self.plain[part] = player.baseline
        shares_wrapper = player.observes and policy.wrapper is None
        self.settings[part] = replace(policy, wrapper=self.wrapper) if shares_wrapper else policy
        return part

    def _rule_with_options(self) -> str | None:
        """Options under the reference's own name are the reference's."""
        if self.rule not in self.options:
            return None
        if self.rule not in self.rows:
            options = dict(self.options[self.rule])
            return self._join(baseline_player(self.rule, self.maker.scenario, options))
        part = self.rows[self.rule][0]
        return part if self.players[part].baseline == self.rule else None

    def _join(self, player: Player) -> str:
        part = str(len(self.players))
        self.players[part] = player
        return part
