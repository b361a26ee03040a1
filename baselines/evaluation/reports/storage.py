"""A report's files, and what is worked out for reports from before format version 2."""

import json
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import PathLike, read_json, write_json
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario

from ...registry import BASELINES
from .draws import draws_of
from .measures import (
    BLOCKS,
    BY_LABEL,
    GOAL,
    IN_EVERY_REPORT,
    OF_QUEUES,
    check_names,
    ranking_of,
    stored_names,
)
from .summary import Row, Summary

_FORMAT, _VERSION = "eh-gym report", 5
_PLAIN = ("seed", "yardstick_name", "notes")
_ARRAYS = ("yardstick", *IN_EVERY_REPORT, "references")
# The arrays that a report may lack, by the version of the format that brought them.
_OPTIONAL = {2: ("spent", *OF_QUEUES, "offered", "runs", "reference_measures"), 3: ("measures",)}
_SETUP: Fields = {"env": str, "preset": str, "generator": str | None, "command": str | None}
_SETUP |= dict.fromkeys(("changes", "keywords", "policies", "references"), dict)
_SETUP |= {"own_episodes": bool}

# The order of the CSV's first columns, which scripts may count on.
_FIRST_COLUMNS = (
    *("policy", "episodes", "rate", "rate_ci", "share", "share_ci", "difference", "difference_ci"),
    *("covered", "covered_ci", "spilled", "grid", "qos_met", "score", "score_ci", "shortfall"),
    *("fairness", "yardstick", "reference", "infeasible"),
)


def write_fields(path: PathLike, fields: Fields, summary: dict[str, Row]) -> None:
    """Write the fields of a `Report`, and its summary for other programs to read."""
    data = {"format": _FORMAT, "version": _VERSION, "eh_gym": fields["version"]}
    data |= {name: fields[name] for name in _PLAIN}
    data |= {"summary": summary, "scenario": json.loads(fields["scenario"].to_json())}
    data |= {name: value for name, value in fields.items() if name not in data}
    write_json(path, _plain(data), indent=None)


def csv_rows(summary: Summary) -> list[Fields]:
    shared = {
        "yardstick": summary.yardstick,
        "reference": summary.reference,
        "infeasible": summary.episodes - summary.feasible,
    }
    rows = [{"policy": name, **row, **shared} for name, row in summary.rows.items()]
    first = [key for key in _FIRST_COLUMNS if key in rows[0]]
    if "score" not in first:  # It has a place among them only with minimum rates.
        first.remove("fairness")
    return [dict.fromkeys(first) | row for row in rows]


def read_fields(path: PathLike) -> Fields:
    """The keywords of the `Report` in a file."""
    data = read_json(path, _FORMAT, _VERSION)
    try:
        fields = {name: data[name] for name in _PLAIN} | {"version": data["eh_gym"]}
        fields["seed"] = checks.integer("seed", data["seed"], least=0)
        fields |= {name: _arrays(data[name]) for name in _ARRAYS}
        # The first is the reference, also after a tool has sorted the file's keys.
        fields["references"] = dict(
            sorted(fields["references"].items(), key=lambda x: x[0] == GOAL)
        )
        fields["scenario"] = Scenario.from_json(json.dumps(data["scenario"]))
        optional = [
            x for since, names in _OPTIONAL.items() if data["version"] >= since for x in names
        ]
        fields |= {name: _arrays(data[name]) for name in optional if data[name] is not None}
        if data["version"] > 1:
            fields["draws"] = None if data["draws"] is None else np.array(data["draws"], np.int64)
            fields["offline"] = tuple(data["offline"])
        if data["version"] > 3 and data["setup"] is not None:
            fields["setup"] = _checked_setup(data["setup"])
        if data["version"] > 4:
            fields |= {"rank_by": data["rank_by"], "ascending": data["ascending"]}
        _check(fields)
        return fields if data["version"] > 1 else upgraded(fields)
    except KeyError as error:
        raise ValueError(f"{path} is a damaged report: it lacks the field {error}") from None
    except (TypeError, AttributeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is a damaged report: {error}") from None


def upgraded(fields: Fields) -> Fields:
    """The fields of a version 1 report, with the later ones that they imply."""
    offline = tuple(n for n in fields["rates"] if n in BASELINES and BASELINES[n].offline)
    scenario = fields["scenario"]
    if scenario.recording is not None and scenario.split is None:  # It was then played whole.
        scenario = scenario.replace(split="all")
    try:
        draws = draws_of(scenario, fields["seed"], len(fields["yardstick"]))
    except (OSError, ValueError):
        note = "Intervals take every episode as independent: the data played could not be read."
        return fields | {"offline": offline, "notes": [*fields["notes"], note]}
    return fields | {"offline": offline, "draws": draws}


def _checked_setup(setup: Fields) -> Fields:
    json.dumps(setup, allow_nan=False)  # so that it can be saved again
    for name, kind in _SETUP.items():
        if not isinstance(setup[name], kind):
            raise ValueError(f"the {name} of its setup cannot be {setup[name]!r}")
    for seed in (seed for seeds in setup["policies"].values() for seed in seeds):
        if not all(isinstance(name, str) for name in seed.get("wrappers", [])):
            raise ValueError("the wrappers of its setup must be names")
    return setup


def _check(fields: Fields) -> None:
    texts = fields["yardstick_name"], *fields["notes"], *fields.get("offline", ())
    if not (isinstance(fields["notes"], list) and all(isinstance(text, str) for text in texts)):
        raise ValueError("yardstick_name must be text, and notes and offline lists of text")
    for name in (fields["yardstick_name"], *fields["references"]):  # These become headings.
        if not (name and name.isprintable()):
            raise ValueError(f"{name!r} cannot be the name of a yardstick or a reference")
    count, scenario, labels = fields["yardstick"].size, fields["scenario"], fields["rates"].keys()
    if not labels:
        raise ValueError("it has no policy")
    others = fields.get("measures", {})
    stored = stored_names(scenario, others)
    check_names([name for name in others if name in BY_LABEL or name not in stored], scenario)
    own = [name for name in others if name not in stored]
    ranking = ranking_of(scenario, fields.get("rank_by"), fields.get("ascending"), own)
    if ranking.key == "bler" and BLOCKS[0] not in stored:
        raise ValueError("it is ranked by bler, but has counted no blocks")
    present = {name: fields[name] for name in BY_LABEL if name in fields} | others
    shapes: dict[str, tuple[int, ...]] = {}
    if found := fields.keys() & {*OF_QUEUES, "offered"}:
        if "delays" not in stored or len(found) <= len(OF_QUEUES):
            raise ValueError("it has only a part of the measures of traffic")
        shapes = dict.fromkeys(("offered", "dropped"), (scenario.n_users,))
        shapes["delays"] = next(iter(fields["delays"].values()), np.zeros(0)).shape[1:2] or (1,)

    def check_shape(name: str, values: np.ndarray, before: tuple[int, ...] = ()) -> None:
        if values.shape != (*before, count, *shapes.get(name, ())):
            raise ValueError(f"{name} must have a value for each episode")

    for name, by_label in (present | {"references": fields["references"]}).items():
        if name != "references" and by_label.keys() != labels:
            raise ValueError(f"{name} and rates name different policies")
        for values in by_label.values():
            check_shape(name, values)
    for name in fields.keys() & {"yardstick", "offered"}:
        check_shape(name, fields[name])
    if (draws := fields.get("draws")) is not None:
        check_shape("draws", draws, (max(len(draws), 2),) if draws.ndim > 1 else ())
    for name in present:
        if "reference_measures" in fields:
            check_shape(name, fields["reference_measures"][name])
        for run in fields.get("runs", {}).values():
            check_shape(name, run[name], (len(run["rates"]),))


def _arrays(value: object) -> Any:
    if isinstance(value, dict):
        return {key: _arrays(item) for key, item in value.items()}
    if np.isinf(array := np.array(value, float)).any():
        raise ValueError("a result is infinite")
    return array


def _plain(value: object) -> Any:
    """JSON has no NaN and no arrays."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), None, value.astype(object)).tolist()  # type: ignore[call-overload]
    return None if value != value else value
