"""The same comparison at several values of one field, or of one row's option."""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from eh_gym._utils import checks
from eh_gym._utils.files import PathLike
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario

from .compare import Comparison
from .policies.environments import EnvName, Maker, maker_of
from .policies.loading import labelled
from .reports.curves import Curves
from .running import Progress, Settings

_VAST = 1e30  # A battery that any initial charge fits.
# The fields that seem to scale a part of the episodes, but scale only what the scenario draws.
_DRAWS = {"max_harvest": "harvest", "packet_bits": "arrivals", "arrival_rate": "arrivals"}


def sweep(
    policies: object,
    env: EnvName = "EHOFDMA-v0",
    *,
    over: Mapping[str, Iterable[float]],
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Curves:
    """Compare the policies at each value of one numeric field, or of one row's option.

    Each value's report is what `compare` gives with that field changed, so all values share a
    seed. Every value is checked, with every policy, before the first episode is played.

    Args:
        policies: As in `compare`.
        env: As in `compare`.
        over: One field with its values, such as `{"battery_capacity": [0.05, 0.2, 1]}`. A field
            that has a number for each user, such as `arrival_rate`, gets the value for all users.
            A swept battery that is too small for `initial_battery` starts full. A name such as
            "m-lwdf.window" is a row's label and then one of its `options`.
        jobs: The number of local processes.
        scheduler: The address of a Dask cluster to use instead.
        checkpoint: A folder that keeps finished work, so that the same call resumes.
        progress: A function `(done, total)` that counts the episodes of all values together.
        **keywords: The other keywords of `compare`, such as `episodes` and `seed`, and changes to
            the scenario that hold at every value.

    Returns:
        A `Curves`, with a `Report` for each value. It prints, plots and writes CSV.

    Raises:
        ValueError: `over` is not one numeric field with distinct numbers, a value gives no valid
            scenario, or a policy cannot play one. The message names the value.

    Example:
        >>> from eh_gym.baselines import sweep
        >>> curves = sweep(["naive"], over={"n_users": [2, 8]}, episodes=20, references=False)
        >>> few, many = (curves.reports[n].summary()["naive"]["rate"] for n in (2, 8))
        >>> few < many
        True
    """
    field, values = _checked(over, keywords)
    if isinstance(keywords.get("measures"), Mapping) and field in keywords["measures"]:
        raise ValueError(f"{field} is swept, so a measure needs another name")
    policies, comparisons, changed = labelled(policies), {}, {}
    for value in values:
        with _naming(field, value):
            changed[value] = _changes_at(env, keywords, field, value)
            comparisons[value] = Comparison(policies, env, **keywords | changed[value])
            _check_not_recorded(field, comparisons[value].scenario)

    reports, before, total = {}, 0, sum(each.count for each in comparisons.values())
    for value, comparison in comparisons.items():
        tell = progress and (lambda done, _: progress(before + done, total))  # noqa: B023
        report = comparison.run(Settings(jobs, scheduler, checkpoint, tell).checked())
        if len(changed[value]) > 1:
            note = "The battery starts full, since it cannot hold initial_battery."
            report = dataclasses.replace(report, notes=[*report.notes, note])
        reports[value], before = report, before + comparison.count
    return Curves(field, reports)


def makers_over(env: EnvName, over: object, changes: Fields) -> list[Maker]:
    (field, values), makers = _checked(over, changes), []
    for value in values:
        with _naming(field, value):
            own = changes | _changes_at(env, changes, field, value)
            makers.append(maker_of(env, changes if "." in field else own))
    return makers


def numeric_fields() -> list[str]:
    """The scenario's fields that can be one number."""
    hints = typing.get_type_hints(Scenario)
    return [
        name
        for name, kind in hints.items()
        if {int, float} & set(kind.__args__ if isinstance(kind, types.UnionType) else [kind])
    ]


def _checked(over: object, keywords: Fields) -> tuple[str, list[float]]:
    """The field of `over`, and its values as Python's numbers."""
    if not isinstance(over, Mapping) or len(over) != 1:
        raise ValueError("over must name one field, as in {'battery_capacity': [0.05, 0.2, 1]}")
    ((field, given),) = over.items()
    if field not in numeric_fields() and field in Scenario.__dataclass_fields__:
        raise ValueError(f"{field} is not a number, so it cannot be swept: compare at each setting")
    if "." not in str(field):
        checks.choice("numeric field", field, numeric_fields())
    if field in keywords:
        raise ValueError(f"{field} is both swept and set: leave out one of them")
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str) or not isinstance(given, Iterable) or not (given := list(given)):
        raise ValueError(f"{field} needs a list of one or more values to sweep, not {given!r}")
    values: list[float] = []
    for each in given:
        if isinstance(each, bool) or not isinstance(each, numbers.Real) or not math.isfinite(each):
            raise ValueError(f"each value of {field} must be one finite number, not {each!r}")
        if each in values:
            raise ValueError(f"{field} has the value {each} twice")
        values.append(int(each) if isinstance(each, numbers.Integral) else float(each))
    return field, values


def _changes_at(env: EnvName, keywords: Fields, field: str, value: float) -> Fields:
    """The keywords of `compare` that one value changes."""
    if label := field.rpartition(".")[0]:
        options, option = dict(keywords.get("options") or {}), field.rpartition(".")[2]
        if option in options.get(label, {}):
            raise ValueError(f"{field} is both swept and set: leave out one of them")
        return {"options": options | {label: {**options.get(label, {}), option: value}}}
    if field == "battery_capacity" and value >= 0:
        fields = {
            key: each for key, each in keywords.items() if key in Scenario.__dataclass_fields__
        }
        if maker_of(env, fields | {field: _VAST}).scenario.initial_battery > value:
            return {field: value, "initial_battery": value}
    return {field: value}


@contextmanager
def _naming(field: str, value: float) -> Iterator[None]:
    """Say at which value an argument was refused."""
    try:
        yield
    except ValueError as error:
        if error.args and isinstance(error.args[0], str):  # Its class may matter to the caller.
            error.args = (f"at {field}={value}: {error.args[0]}", *error.args[1:])
        raise


def _check_not_recorded(field: str, scenario: Scenario) -> None:
    if (part := _DRAWS.get(field)) and recorded(scenario, part) is not None:
        raise ValueError(
            f"the recording's {part} would be played unchanged at every {field}: save a scaled "
            "recording for each value, and compare on each"
        )
