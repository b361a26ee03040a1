"""Plays a user's own code as their own loop would: on observations, states or whole episodes."""

import inspect
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from eh_gym.envs.actions import action_space, as_rows
from eh_gym.envs.arguments import NoEpisode
from eh_gym.envs.cells import Cells
from eh_gym.envs.networks import cells_of
from eh_gym.envs.referee import NOT_IN_PLAY, blank_record, episode_in_play
from eh_gym.envs.step import STATE
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Batch
from eh_gym.radio.state import cell_of

from ...common.playback import Playback, altered_actions, play_back
from ...common.schedule import Schedule
from .answers import checked_plan, each_action, state_action
from .environments import Maker, layers
from .interface import Player
from .per_station import PerStation
from .policy import Wrapper
from .random_streams import GlobalStreams, seed_from
from .sb3_models import Model
from .stack import Stack, wrapped
from .stages import Staged, Staging

# The allocations and the choices, as `play_back` takes them, and the cells' last STATE.
Turn = tuple[np.ndarray, np.ndarray, np.ndarray]

SAW_FUTURE = "read `episode` or copied its environment during play, and so could see the future."


@dataclass
class UserPlayer(Player):
    """Plays in turns: of one episode, or of a whole batch if `batched`.

    A turn that follows on from the one before goes on with its random streams. Any other starts
    them from the seed of its first episode, as every turn does with `reseeds`.
    """

    policy: Any
    batched: bool = field(default=False, kw_only=True)
    reseeds: bool = field(default=False, kw_only=True)
    label: str = field(default="the policy", kw_only=True)
    _streams: GlobalStreams = field(default_factory=GlobalStreams, init=False)
    _noticed: list[str] = field(default_factory=list, init=False)  # remarks from its play
    _next: int | None = field(default=None, init=False)  # the episode that would follow on

    def __post_init__(self) -> None:
        self.reset = _reset_of(self.policy)
        if self.reset is not None and not takes(self.reset, 0):
            raise ValueError(
                "a policy's reset() is called before each episode with no arguments, but this one "
                "needs some: give them defaults, or play a function that calls the policy"
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_streams": GlobalStreams(), "_next": None}

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        count, turns = len(batch.harvest), []
        size = count if self.batched else 1
        with self._streams.in_use():
            for row in range(0, count, size):
                episodes = Batch(*(part[row : row + size] for part in batch))
                turns.append(self._turn(episodes, seed, first + row))
        allocations, choices, states = map(np.concatenate, zip(*turns, strict=True))
        played = play_back(self.scenario, batch, allocations, None if self.offline else choices)
        played.extras = altered_actions(states) | {"remarks": np.array(self._noticed, str)}
        played.extras["saw_future"] = np.array([self._saw_future()])
        return played

    def schedule(self, episode: Episode, seed: int, index: int) -> Schedule:
        schedule = super().schedule(episode, seed, index)
        self.remarks += self._noticed + [SAW_FUTURE] * self._saw_future()
        return schedule

    def _turn(self, batch: Batch, seed: int, first: int) -> Turn:
        new_seed = seed_from(seed, first) if self.reseeds or first != self._next else None
        if new_seed is not None:
            self._streams.seed(new_seed)
        self._next = first + len(batch.harvest)
        try:
            try:
                with episode_in_play():
                    return self._run(batch, seed, first, new_seed)
            except NoEpisode as error:
                raise ValueError(NOT_IN_PLAY) from error
        except Exception as error:
            where = "the batch from episode" if self.batched else "episode"
            error.add_note(f"This was {self.label}, in {where} {first}.")
            raise

    @abstractmethod
    def _run(self, batch: Batch, seed: int, first: int, new_seed: int | None) -> Turn: ...

    def _saw_future(self) -> bool:
        return False

    def _begin(self) -> None:
        if self.reset is not None:
            self.reset()


def is_users(player: Player) -> bool:
    """Whether it plays a user's own code or model."""
    return player.observes or isinstance(player, UserPlayer)


def _reset_of(policy: Any) -> Callable[[], object] | None:
    """The policy's `reset`, or that of the object whose method it is."""
    policy = policy.policy if isinstance(policy, PerStation) else policy
    while isinstance(policy, partial) and not hasattr(policy, "reset"):
        policy = policy.func
    owner = policy.__self__ if inspect.ismethod(policy) else policy
    reset = None if isinstance(owner, gym.Env) else getattr(owner, "reset", None)
    return reset if callable(reset) else None


def takes(function: Callable[..., object], count: int, follow: bool = True) -> bool:
    """Whether it can be called with so many arguments. `follow` looks through decorators."""
    try:
        inspect.signature(function, follow_wrapped=follow).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # Compiled code may have no signature.
        pass
    return True


@dataclass
class EnvPlayer(UserPlayer):
    """Real environments, which live from episode to episode, as a user's own would."""

    maker: Maker
    mode: str
    wrapper: Wrapper | None
    _stacks: list[Stack] = field(default_factory=list, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_stacks": []}

    def _run(self, batch: Batch, seed: int, first: int, new_seed: int | None) -> Turn:
        stacks = self._first_stacks(len(batch.harvest))
        for row, stack in enumerate(stacks):
            if new_seed is not None:
                stack.reset(batch.episode(row), seed, first + row, new_seed + row)
            if new_seed is None or row > 0:  # In a loop, only one episode has a seeded reset.
                stack.reset(batch.episode(row), seed, first + row, None)
        self._begin()
        act = self.policy
        if isinstance(act, Model):
            act = partial(act, masks=partial(self._masks, stacks), batched=self.batched)
        if self.batched:
            self._side_by_side(act, stacks)
        else:
            while not stack.done:
                stack.step(act(stack.observation))
        allocations, choices, states = zip(*(stack.finish() for stack in stacks), strict=True)
        return np.array(allocations), np.array(choices), np.concatenate(states)

    def wrappers(self) -> list[Any]:
        """Those that it has played through here, from the outside in."""
        return layers(self._stacks[0].env)[:-1] if self._stacks else []

    def _saw_future(self) -> bool:
        return any(stack.saw_future for stack in self._stacks)

    def _first_stacks(self, count: int) -> list[Stack]:
        while len(self._stacks) < count:
            env = wrapped(self.maker, self.mode, self.wrapper)
            if self._stacks and env.unwrapped is self._stacks[0].core:
                raise ValueError("a batched policy's wrapper must wrap each environment it gets")
            self._stacks.append(Stack(env, self._noticed))
        return self._stacks[:count]

    def _masks(self, stacks: list[Stack]) -> np.ndarray:
        masks = [stack.env.get_wrapper_attr("action_masks")() for stack in stacks]
        return np.array(masks if self.batched else masks[0])

    def _side_by_side(self, act: Callable[[Any], Any], stacks: list[Stack]) -> None:
        """An episode that has ended shows its last observation again, and its action is unused."""
        env = stacks[0].env
        while not all(stack.done for stack in stacks):
            room: Any = create_empty_array(env.observation_space, len(stacks))
            seen = concatenate(env.observation_space, [s.observation for s in stacks], room)
            seen = _of_the_kind(seen, stacks[0].observation)
            actions = each_action(act(seen), env.action_space, len(stacks))
            for stack, action in zip(stacks, actions, strict=True):
                if not stack.done:
                    stack.step(action)


def _of_the_kind(batch: Any, one: Any) -> Any:
    """Where a wrapper gives torch tensors, the batch is made of them too."""
    if isinstance(batch, dict):
        return {key: _of_the_kind(part, one[key]) for key, part in batch.items()}
    return one.new_tensor(batch) if hasattr(one, "new_tensor") else batch


@dataclass
class CellsPlayer(UserPlayer):
    """Bare cells. With no `mode`, a policy that sees the state returns watts or an allocation."""

    sees_state: bool
    mode: str | None
    staging: Staging | None = None

    def ask(self, cells: Cells, staged: Staged | None = None) -> tuple[str, np.ndarray]:
        """An action mode, and the policy's actions (B, A) for the present TTI."""
        if self.mode is None:
            return state_action(self.policy, cells, self.batched)
        staged = staged or Staged(cells, ())
        if self.sees_state:
            answer = self.policy(cells.present() if self.batched else cell_of(cells.present(), 0))
        elif isinstance(self.policy, Model):
            answer = self.policy(staged.observe(), staged.masks, True)
        else:
            answer = self.policy(staged.observe())
        shape = (*([cells.size] if self.batched else []), *self._staging.action_shape)
        return self.mode, staged.action(as_rows(answer, shape, cells.size))

    @cached_property
    def _staging(self) -> Staging:
        plain = action_space(self.scenario, self.mode).shape if self.mode else ()
        return self.staging or Staging((), plain or ())

    def _run(self, batch: Batch, seed: int, first: int, new_seed: int | None) -> Turn:
        cells = cells_of(self.scenario, batch)
        staged, (allocations, choices) = Staged(cells, self._staging.makers), blank_record(cells)
        self._begin()
        for tti in range(self.scenario.n_ttis):
            cells.step(*self.ask(cells, staged))
            allocations[..., tti, :, :] = cells.allocation
            if cells.choices is not None:
                choices[:, tti] = cells.choices
        return allocations, choices, cells.state


@dataclass
class EpisodePlayer(UserPlayer):
    """A user's offline solver."""

    def _run(self, batch: Batch, seed: int, first: int, new_seed: int | None) -> Turn:
        self._begin()
        # Torch writes even into a read-only array, and the others play this episode too.
        own = Batch(*(part.copy() for part in batch)).episode(0)
        allocations = checked_plan(self.policy(self.scenario, own), self.scenario, batch)
        return allocations, np.zeros(0), np.zeros(1, STATE)
