"""A report's table: its title, cells and notes, as text and as CSV."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Container, Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eh_gym._utils.files import Json
from eh_gym.scenario.features import CELL, QOS, TRAFFIC, look_up
from eh_gym.scenario.presets import TEST_SEED

from .measures import CAUSAL, GOAL, NO_YARDSTICK, Measure
from .summary import Keys, Row, Summary, fitted

QOS_STANDARD = 0.99  # A policy that meets QoS less often is marked in every table.
TO_TUNE, TO_REPEAT = "To tune", "To repeat"  # how the notes that are commands begin
NAMED = ("receive", "reward")  # the user's functions that a command can name
# A table's columns in order of need. Those at the end give way to a user's own, and to long labels.
_MAIN = {
    CELL: (
        "share",
        "difference",
        "rate",
        "covered",
        "bler",
        "grid",
        "spilled",
        "spent",
        "fairness",
    ),
    QOS: ("score", "difference", "qos_met", "share", "rate", "bler", "grid", "fairness"),
    TRAFFIC: (
        *("delivered", "delivered_difference", "share", "delay", "bler", "handovers", "asleep"),
        *("spent", "bits_per_energy"),
    ),
}
_FEW_DRAWS = 5
_LONGEST_VALUE = 80  # characters of a changed field
_WIDTH, _LABEL_WIDTH = 100, 20  # A longer label widens its table instead of splitting it further.
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


class Layout(NamedTuple):
    title: str
    headings: Sequence[tuple[str, ...]]
    rows: list[list[str]]  # A row of one cell is the heading of those under it.
    notes: list[str]


def layout(summary: Summary, columns: Keys = None) -> Layout:
    measures = shown(summary, columns, _WIDTH, least=3)
    rows = zip(labels_of(summary), *(cells_of(summary, each) for each in measures), strict=True)
    keys = [each.key for each in measures]
    notes = notes_of(summary, keys)
    if not summary.ranking.is_usual:
        notes.insert(0, printable(f"The best policy is the one with {summary.best_has}."))
    headings = [("", "Policy"), *(each.heading for each in measures)]
    return Layout(title_of(summary), headings, list(map(list, rows)), notes + origin_of(summary))


def shown(
    summary: Summary,
    columns: Keys,
    width: int,
    least: int,
    heading: Callable[[Measure], Sequence[str]] = lambda each: each.heading,
) -> list[Measure]:
    """The `columns`, or the `least` that are needed most and as many more as fit the `width`."""
    known, first = copy(summary.columns), next(iter(summary.rows.values()))
    if summary.reference:  # Without one, `picked` says why there is no difference.
        for key in known.keys() - first:  # An old report lacks some.
            del known[key]
    if columns is not None:
        return list(known.picked(columns).values())
    usual = [key for key in known.usable(look_up(_MAIN, summary.scenario)) if key in first]
    room, kept = width - max(map(len, labels_of(summary))), list[Measure]()
    for key in dict.fromkeys([*usual[:least], *summary.own, *usual[least:]]):
        needed = 2 + max(map(len, [*heading(known[key]), *cells_of(summary, known[key])]))
        if needed <= room or len(kept) < least:
            room, kept = room - needed, [*kept, known[key]]
    return sorted(kept, key=lambda each: each.place)


def labels_of(summary: Summary) -> list[str]:
    return [marked(printable(name), row) for name, row in summary.rows.items()]


def cells_of(summary: Summary, measure: Measure) -> list[str]:
    rows, key = summary.rows.values(), measure.key
    form = fitted(measure.form, [row.get(key, math.nan) for row in rows])
    return [cell(row, key, form, measure.shows_interval) for row in rows]


def marked(name: str, row: Row) -> str:
    """A policy's name with what its reader must know."""
    if row["seeds"] > 1:
        name += f" ({row['seeds']} seeds)"
    if row["offline"]:
        name += " *"
    return f"{name} (breaks QoS)" if breaks_qos(row) else name


def breaks_qos(row: Row) -> bool:
    return bool(row.get("qos_met", 1) < QOS_STANDARD)


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def cell(row: Row, key: str, form: str, with_interval: bool) -> str:
    if math.isnan(row.get(key, math.nan)):
        return "" if key == "covered" else "n/a"
    text = format(row[key], form)
    if with_interval and not math.isnan(half := row.get(f"{key}_ci", math.nan)):
        text += f" ± {half:{form.replace('+', '')}}"
    elif with_interval and f"{key}_low" in row:
        text += f" ({row[f'{key}_low']:.1%} to {row[f'{key}_high']:.1%})".replace("% to", " to")
    return text.replace("% ±", " ±")


def title_of(summary: Summary, leave_out: str = "") -> str:
    s, count = summary.scenario, summary.episodes
    sizes = {"n_ttis": "TTIs", "n_subcarriers": "subcarriers", "n_users": "users"}
    sizes |= {"n_stations": "stations"} if s.n_stations > 1 else {}
    parts = [f"{getattr(s, key)} {noun}" for key, noun in sizes.items() if key != leave_out]
    # With a recording, a note says whether the site is played.
    named = ("qos", "split") if s.recording else ("qos", "site", "split")
    parts += [f"{key} {getattr(s, key)}" for key in named if getattr(s, key)]
    noun = "episodes" if count > 1 else "episode"
    played = (
        f"test {noun}"
        if summary.report.seed == TEST_SEED
        else f"{noun} of seed {summary.report.seed}"
    )
    return f"{count:,} {played}: {', '.join(parts)}"


def origin_of(summary: Summary, swept: str = "") -> list[str]:
    """The version and the changed fields, and the command that repeats a report."""
    if (setup := summary.report.setup) is None:
        return []
    changes = [_shown(name, x) for name, x in setup["changes"].items() if name != swept]
    parts = [f"eh-gym {summary.report.version}", setup["preset"]]
    parts[1] += f" with {', '.join(changes)}" if changes else ""
    parts += [f"played as {setup['env']}"] if setup["env"] != setup["preset"] else []
    parts += [f"generator {setup['generator']}"] if setup["generator"] else []
    parts += [f"{k} {str(x).strip('<>')}" for k, x in setup["keywords"].items() if k in NAMED]
    parts += ["own episodes"] if setup["own_episodes"] else []
    repeat = [f"{TO_REPEAT}: {setup['command']}"] if setup["command"] and not swept else []
    return [printable(line) for line in ["; ".join(parts) + ".", *repeat]]


def _shown(name: str, value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    long = isinstance(value, list) and len(text) > _LONGEST_VALUE
    return f"own {name}" if long or text.startswith("<") else f"{name}={text}"


def notes_of(summary: Summary, shown: Container[str]) -> list[str]:
    """Those that a reader of the `shown` measures needs."""
    notes, count, feasible = [], summary.episodes, summary.feasible
    rows, yardstick = summary.rows.values(), summary.yardstick
    if any(row["offline"] for row in rows):
        notes.append("* Sees the future: it knows the whole episode in advance.")
    notes += _notes_on_wrappers(summary)
    has_qos = any("qos_met" in row for row in rows)
    if has_qos and "score" in shown:
        notes.append(
            f"Score: the share of the {yardstick}, "
            "with no rate counted for an episode that breaks QoS."
        )
    if has_qos and yardstick == NO_YARDSTICK:
        notes.append("No yardstick finds the infeasible episodes, so they count as breaking QoS.")
    elif has_qos:
        notes.append(
            f"Infeasible: {count - feasible:,} of {count:,} episodes. The rows cover the others."
        )
    if not summary.ranking.is_usual:
        yardstick = NO_YARDSTICK  # No share of it is shown.
    if yardstick == CAUSAL:
        notes.append(f"The {CAUSAL} bounds the mean of every causal policy, not each episode.")
    elif yardstick not in ("optimum", NO_YARDSTICK):
        notes.append(f"The {yardstick} is an upper bound, which the optimum may not reach.")
    if summary.lacks_goal and "covered" in shown:
        notes.append(f"Way to {GOAL} is blank: {GOAL} is not clearly ahead of {summary.reference}.")
    if 0 < summary.draws < feasible:
        notes.append(_note_on_draws(summary.draws))
    if any(row["seeds"] > 1 for row in rows):
        notes.append("A row of several training seeds is their mean; its intervals cover them too.")
    notes += [
        f"{printable(name)} has no schedule in {feasible - row['episodes']:,} feasible episodes; "
        "its means leave them out."
        for name, row in summary.rows.items()
        if row["episodes"] < feasible
    ]
    return notes + [printable(note) for note in summary.report.notes]


def _notes_on_wrappers(summary: Summary) -> list[str]:
    """A wrapper changes the world for its own rows alone."""
    behind: dict[str, list[str]] = {}
    for label, seeds in (summary.report.setup or {}).get("policies", {}).items():
        names = dict.fromkeys(name for seed in seeds for name in seed.get("wrappers", []))
        if names:  # Without the modules and scopes that they were defined in.
            short = ", ".join(re.sub(r"^[\w.<>]*\.", "", name) for name in names)
            behind.setdefault(short, []).append(label)
    return [
        printable(f"Only {' and '.join(labels)} played behind the wrapper {wrappers}.")
        for wrappers, labels in behind.items()
    ]


def _note_on_draws(draws: int) -> str:
    if draws == 1:
        return "There are no intervals: every episode replays the same data."
    note = f"Intervals rest on {draws:,} independent draws, since episodes share replayed data."
    return f"{note} More episodes or more data would add draws." if draws < _FEW_DRAWS else note


def plain_text(page: Layout, in_parts: bool = False) -> str:
    """No number is ever cut short, whatever the terminal's width."""
    blocks = []
    for headings, rows in _parts(page) if in_parts else [(page.headings, page.rows)]:
        table = Table(box=_RULE, show_edge=False, pad_edge=False, collapse_padding=True)
        for column, heading in enumerate(headings):
            table.add_column(Text("\n".join(heading)), justify="right" if column else "left")
        for row in rows:
            table.add_row(*map(Text, row if len(row) > 1 else [f"\n{row[0]}"]))
        lines = Console(width=10_000, legacy_windows=False).render_lines(table, pad=False)
        blocks.append("\n".join("".join(part.text for part in line).rstrip() for line in lines))
    text, encoding = "\n".join([page.title, "\n\n".join(blocks), *page.notes]), Console().encoding
    return text.encode(encoding, "replace").decode(encoding)  # so that it can always be printed


def csv_text(rows: Iterable[Json]) -> str:
    """A column for each key of any row. What is missing or NaN is left empty."""

    def cell(value: object) -> Any:
        if isinstance(value, str):  # A spreadsheet would run text that looks like a formula.
            text = printable(value)
            return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text
        return None if value != value else value

    text, lines = io.StringIO(), [{cell(k): cell(x) for k, x in row.items()} for row in rows]
    writer = csv.DictWriter(text, dict.fromkeys(key for line in lines for key in line))
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _parts(page: Layout) -> list[tuple[Sequence[tuple[str, ...]], list[list[str]]]]:
    """The table cut into the fewest equal parts that fit a page, each with the first column."""
    full = [row for row in page.rows if len(row) > 1]
    columns = zip(*zip(*page.headings, strict=True), *full, strict=True)
    label, *widths = [max(map(len, column)) + 2 for column in columns]
    sections = [line for row in page.rows if not row[1:] for line in row[0].splitlines()]
    label = max([min(label, _LABEL_WIDTH), *(len(line) + 2 for line in sections)])
    for count in range(1, len(widths) + 1):
        size = math.ceil(len(widths) / count)
        cuts = [slice(first, first + size) for first in range(0, len(widths), size)]
        if all(label + sum(widths[cut]) <= _WIDTH + 2 for cut in cuts):
            break
    return [
        ([page.headings[0], *page.headings[1:][cut]], [row[:1] + row[1:][cut] for row in page.rows])
        for cut in cuts
    ]
