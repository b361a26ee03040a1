"""One station's part of a network's spaces."""

from typing import Any

import gymnasium as gym
from gymnasium import spaces

from eh_gym.envs.actions import label_of, labelled


def station_space(env: Any, count: int) -> spaces.Space:
    """Of an environment's observations, whose first axis is `count` stations."""
    layer = env
    while isinstance(layer, gym.Wrapper):
        outer, inner = _shapes(layer.observation_space), _shapes(layer.env.observation_space)
        if any(shape and outer.get(key, ())[1:] == shape for key, shape in inner.items()):
            raise ValueError(
                f"{type(layer).__name__} puts an axis before that of the {count} stations, which "
                "must stay first: stack frames on a later axis, or in each station's own policy"
            )
        layer = layer.env
    return _first_row(env.observation_space, count)


def _shapes(space: spaces.Space) -> dict[str, tuple[int, ...]]:
    parts = space.items() if isinstance(space, spaces.Dict) else [("", space)]
    return {key: part.shape or () for key, part in parts}


def _first_row(space: spaces.Space, count: int) -> spaces.Space:
    if isinstance(space, spaces.Dict):
        return spaces.Dict([(key, _first_row(part, count)) for key, part in space.items()])
    if not isinstance(space, spaces.Box) or len(space.shape) < 2 or space.shape[0] != count:
        raise ValueError(f"the wrapper must keep a first axis of {count} stations, unlike {space}")
    return spaces.Box(space.low[0], space.high[0], dtype=space.dtype.type)


def station_actions(space: Any, count: int) -> spaces.Space:
    """Of actions that are those of `count` stations, end to end."""
    if len(space.shape or ()) != 1 or space.shape[0] % count:
        raise ValueError(f"the wrapper must take {count} stations' actions end to end, not {space}")
    size = space.shape[0] // count
    own: spaces.Space
    if not isinstance(space, spaces.MultiDiscrete):
        own = spaces.Box(space.low[:size], space.high[:size], dtype=space.dtype.type)
    elif size > 1:
        own = spaces.MultiDiscrete(space.nvec[:size])
    else:
        own = spaces.Discrete(space.nvec[0])
    return labelled(own, **label) if (label := label_of(space)) else own
