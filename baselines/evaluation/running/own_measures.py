"""A user's own measures. They are worked out here, from what each player allocated."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.scenario.scenario import Scenario

from ...common.playback import play_back
from ...common.schedule import Schedule
from ..reports.measures import check_names
from .job import Chunk, Job, Task, part_of, parts_of

OwnMeasures = Mapping[str, Callable[[Schedule, Episode], float]]


def checked_measures(measures: Any, scenario: Scenario) -> OwnMeasures:
    if measures is None:
        return {}
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise ValueError(
            "measures must be a dict of functions (schedule, episode) -> a number, by name, such "
            "as {'peak': lambda schedule, episode: schedule.spent.max()}"
        )
    check_names(list(measures), scenario)
    return dict(measures)


def measured(job: Job, task: Task, chunk: Chunk, measures: OwnMeasures) -> Chunk:
    """Such as "3.own.cycles", for the players in `chunk`. It is NaN where there is no schedule."""
    if not measures:
        return {}
    found, batch = Chunk(), job.batch(task)
    for part in [part for part in job.players if part in parts_of(chunk)]:
        own = part_of(chunk, part)
        played = play_back(job.scenario, batch, own["allocations"], own.get("choices"))
        for name, function in measures.items():
            values = found[f"{part}.own.{name}"] = np.full(task.size, np.nan)
            for row in np.flatnonzero(~np.isnan(own["rates"])).tolist():
                try:
                    values[row] = _number(name, function(played.schedule(row), batch.episode(row)))
                except Exception as error:
                    error.add_note(f"This was the measure {name!r}, in episode {task.first + row}.")
                    raise
    return found


def _number(name: str, value: Any) -> float:
    """Python's and NumPy's numbers and flags, and arrays or tensors that hold one."""
    if math.prod(np.shape(value)) == 1 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, int | float) or math.isinf(value):
        what = f"the shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise ValueError(
            f"the measure {name!r} must return one finite number, or NaN to leave the episode out, "
            f"not {what}"
        )
    return value
