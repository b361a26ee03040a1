"""One station's part of a network's spaces."""

from typing import Any

from gymnasium import spaces


def station_space(space: Any, count: int) -> spaces.Space:
    """Of observations whose first axis is `count` stations."""
    if isinstance(space, spaces.Dict):
        return spaces.Dict([(key, station_space(part, count)) for key, part in space.items()])
    if not isinstance(space, spaces.Box) or len(space.shape) < 2 or space.shape[0] != count:
        raise ValueError(f"the wrapper must keep a first axis of {count} stations, unlike {space}")
    return spaces.Box(space.low[0], space.high[0], dtype=space.dtype.type)


def station_actions(space: Any, count: int) -> spaces.Space:
    """Of actions that are those of `count` stations, end to end."""
    if len(space.shape or ()) != 1 or space.shape[0] % count:
        raise ValueError(f"the wrapper must take {count} stations' actions end to end, not {space}")
    size = space.shape[0] // count
    if isinstance(space, spaces.MultiDiscrete):
        return (
            spaces.MultiDiscrete(space.nvec[:size]) if size > 1 else spaces.Discrete(space.nvec[0])
        )
    return spaces.Box(space.low[:size], space.high[:size], dtype=space.dtype.type)
