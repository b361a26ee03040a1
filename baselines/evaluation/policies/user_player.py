"""Plays a user's own code as their own loop would: on observations, states or whole episodes."""

import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from eh_gym.envs.actions import action_space, as_rows
from eh_gym.envs.arguments import NoEpisode
from eh_gym.envs.base import NOT_IN_PLAY, episode_in_play
from eh_gym.envs.cells import Cells
from eh_gym.envs.observations import Seen
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Batch
from eh_gym.radio.state import cell_of

from ...common.playing import Overdrawn, Playback, altered_actions, play_back
from ...common.schedule import Schedule
from .answers import PerStation, checked_plan, each_action, state_action
from .environments import Maker, Staged, Staging, layers
from .interface import Player
from .policy import Wrapper
from .referee import Record, Referee
from .sb3_models import Model

# What a play's flags, among its `extras`, say of a policy.
FLAGS = {
    "ended_early": "had episodes ended early by a wrapper. The TTIs left count as silent.",
    "saw_future": "read `episode`, or copied or replayed its environment, and so could see the "
    "future.",
}


class GlobalStreams:
    """One policy's own turns at the global random streams of Python, NumPy and torch."""

    _states: list[Any] | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Go on from the last turn, and leave the caller's streams as they were."""
        before = self._get()
        self._set(self._states or before)
        try:
            yield
        finally:
            self._states = self._get()
            self._set(before)

    def seed(self, seed: int) -> None:
        """Call it while they are in use."""
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        for generator in self._torch():
            generator.manual_seed(seed % 2**64)

    def _torch(self) -> list[Any]:
        generator = getattr(sys.modules.get("torch"), "default_generator", None)
        return [] if generator is None else [generator]

    def _get(self) -> list[object]:
        of_numpy = np.random.get_state(legacy=False)  # noqa: NPY002
        return [random.getstate(), of_numpy, *(each.get_state() for each in self._torch())]

    def _set(self, states: list[Any]) -> None:
        random.setstate(states[0])
        for stream, state in zip((np.random, *self._torch()), states[1:], strict=False):
            stream.set_state(state)


@dataclass(eq=False)
class UserPlayer(Player):
    """Plays in turns: of one episode, or of a whole batch if `batched`. Most fields are `Policy`'s.

    A turn that follows on from the one before goes on with its random streams. Any other starts
    them from the seed of its first episode, as every turn does with `reseeds`.
    """

    policy: Callable[..., Any]
    _: KW_ONLY
    sees: str
    mode: str | None
    wrapper: Wrapper | None
    batched: bool
    reseeds: bool = False
    _streams: GlobalStreams = field(default_factory=GlobalStreams, init=False)
    _next: int | None = field(default=None, init=False)  # the episode that would follow on

    def __post_init__(self) -> None:
        self.reset = _reset_of(self.policy)
        if not takes(self.reset, 0):
            raise ValueError(
                "a policy's reset() is called before each episode with no arguments, but this one "
                "needs some: give them defaults, or play a function that calls the policy"
            )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_streams": GlobalStreams(), "_next": None}

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        count, records = len(batch.harvest), []
        size = count if self.batched else 1
        with self._streams.in_use():
            for row in range(0, count, size):
                episodes = batch.each(itemgetter(slice(row, row + size)))
                records += self._turn(episodes, seed, first + row)
        names = ["allocation"] if self.offline else records[0].decisions
        decisions = {x: np.concatenate([each.decisions[x] for each in records]) for x in names}
        try:
            played = play_back(self.scenario, batch, decisions)
        except Overdrawn:
            raise ValueError(
                f"{self.label} plays through code that changed the battery or the channel: change "
                "the scenario instead, or give a generator"
            ) from None
        played.extras = altered_actions(np.concatenate([each.stations for each in records]))
        early = any(each.ttis < self.scenario.n_ttis for each in records)
        played.extras |= {
            "ended_early": np.array([early]),
            "saw_future": np.array([self._looked()]),
        }
        return played

    def schedule(self, episode: Episode, seed: int, index: int) -> Schedule:
        played = self.play(Batch.of(self.scenario, [episode]), seed, index)
        self.remarks += [text for flag, text in FLAGS.items() if played.extras[flag].any()]
        return played.schedule(0)

    def wrappers(self) -> list[object]:
        """Those that it plays through, from the outside in."""
        return [] if self.wrapper is None else [self.wrapper]

    def _turn(self, batch: Batch, seed: int, first: int) -> list[Record]:
        new_seed = None
        if self.reseeds or first != self._next:
            later = int(np.random.SeedSequence([seed, first]).generate_state(1)[0])
            self._streams.seed(new_seed := later if first else seed)
        self._next = first + len(batch.harvest)
        try:
            with episode_in_play():
                return self._run(batch, new_seed)
        except Exception as error:
            raised = ValueError(NOT_IN_PLAY) if isinstance(error, NoEpisode) else error
            where = "the batch from episode" if self.batched else "episode"
            raised.add_note(f"This was {self.label}, in {where} {first}.")
            raise raised  # noqa: B904

    def _run(self, batch: Batch, new_seed: int | None) -> list[Record]:
        raise NotImplementedError

    def _looked(self) -> bool:
        return False


def _reset_of(policy: object) -> Callable[[], object]:
    """The policy's `reset`, or that of the object whose method it is, or one that does nothing."""
    policy = policy.policy if isinstance(policy, PerStation) else policy
    while isinstance(policy, partial) and not hasattr(policy, "reset"):
        policy = policy.func
    owner = policy.__self__ if inspect.ismethod(policy) else policy
    reset = None if isinstance(owner, gym.Env) else getattr(owner, "reset", None)
    return reset if callable(reset) else lambda: None


def takes(function: Callable[..., object], count: int, follow: bool = True) -> bool:
    """Whether it can be called with so many arguments. `follow` looks through decorators."""
    try:
        inspect.signature(function, follow_wrapped=follow).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # Compiled code may have no signature.
        pass
    return True


@dataclass(eq=False)
class EnvPlayer(UserPlayer):
    """Real environments, which live from episode to episode, as a user's own would."""

    maker: Maker
    _referees: list[Referee] = field(default_factory=list, init=False)

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_referees": []}

    def wrappers(self) -> list[object]:
        return [*layers(self._referees[0].env)[:-1]] if self._referees else super().wrappers()

    def _run(self, batch: Batch, new_seed: int | None) -> list[Record]:
        referees = self._first_referees(len(batch.harvest))
        for row, referee in enumerate(referees):
            if new_seed is not None:
                referee.reset(batch.episode(row), new_seed + row)
            if new_seed is None or row > 0:  # In a loop, only one episode has a seeded reset.
                referee.reset(batch.episode(row), None)
        self.reset()
        act = self.policy
        if isinstance(act, Model):
            act = partial(act, masks=partial(self._masks, referees), batched=self.batched)
        if self.batched:
            _side_by_side(act, referees)
        while not referee.done:
            referee.step(act(referee.observation))
        return [each.record.closed() for each in referees]

    def _looked(self) -> bool:
        return any(referee.saw_future for referee in self._referees)

    def _first_referees(self, count: int) -> list[Referee]:
        while len(self._referees) < count:
            env = self.maker.make(self.mode, self.wrapper)
            if self._referees and env.unwrapped is self._referees[0].core:
                raise ValueError("a batched policy's wrapper must wrap each environment it gets")
            self._referees.append(Referee(env))
        return self._referees[:count]

    def _masks(self, referees: list[Referee]) -> np.ndarray:
        masks = [each.env.get_wrapper_attr("action_masks")() for each in referees]
        return np.array(masks if self.batched else masks[0])


def _side_by_side(act: Callable[..., object], referees: list[Referee]) -> None:
    """An episode that has ended shows its last observation again, and its action is unused."""
    env, count = referees[0].env, len(referees)
    while not all(referee.done for referee in referees):
        room: Seen = create_empty_array(env.observation_space, count)
        seen = concatenate(env.observation_space, [each.observation for each in referees], room)
        answer = act(_of_the_kind(seen, referees[0].observation))
        for referee, action in zip(
            referees, each_action(answer, env.action_space, count), strict=True
        ):
            if not referee.done:
                referee.step(action)


def _of_the_kind(batch: Seen, one: Seen) -> Seen:
    """Where a wrapper gives torch tensors, the batch is made of them too."""
    if isinstance(batch, dict):
        return {key: _of_the_kind(part, one[key]) for key, part in batch.items()}
    return one.new_tensor(batch) if hasattr(one, "new_tensor") else batch


@dataclass(eq=False)
class CellsPlayer(UserPlayer):
    """Bare cells. With no `mode`, a policy that sees the state returns watts or an allocation."""

    staging: Staging | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        plain = action_space(self.scenario, self.mode).shape if self.mode else ()
        self._stages, self._shape = self.staging or Staging((), plain or ())

    def ask(self, cells: Cells, staged: Staged | None = None) -> tuple[str, np.ndarray]:
        """An action mode, and the policy's actions (B, A) for the present TTI."""
        if self.mode is None:
            return state_action(self.policy, cells, self.batched)
        staged = staged or Staged(cells, ())
        if self.sees == "state":
            answer = self.policy(cells.present() if self.batched else cell_of(cells.present(), 0))
        elif isinstance(self.policy, Model):
            answer = self.policy(staged.observe(), staged.masks, True)
        else:
            answer = self.policy(staged.observe())
        shape = (cells.size, *self._shape) if self.batched else self._shape
        return self.mode, staged.action(as_rows(answer, shape, cells.size))

    def _run(self, batch: Batch, new_seed: int | None) -> list[Record]:
        cells = Cells(self.scenario, batch, receive=self.receive)
        staged, record = Staged(cells, self._stages), Record(cells)
        self.reset()
        for _ in range(self.scenario.n_ttis):
            cells.step(*self.ask(cells, staged))
            record.add(cells)
        return [record]


class EpisodePlayer(UserPlayer):
    """A user's offline solver."""

    def _run(self, batch: Batch, new_seed: int | None) -> list[Record]:
        self.reset()
        # Torch writes even into a read-only array, and the others play this episode too.
        own = batch.each(np.copy).episode(0)
        record = Record(Cells(self.scenario, batch))
        answer = self.policy(self.scenario, own)
        record.decisions["allocation"] = checked_plan(answer, self.scenario, batch)
        record.ttis = self.scenario.n_ttis
        return [record]
