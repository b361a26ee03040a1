"""The outcome of a sweep."""

import textwrap
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eh_gym._utils.files import PathLike, write_text
from eh_gym.rendering.style import Figure
from eh_gym.scenario.features import CELL, QOS, TRAFFIC, look_up
from eh_gym.scenario.scenario import Scenario

from . import storage, tables
from .measures import BLOCKS, Measure, Ranking, measures_for, own_measure
from .plots import curve_name, drawn, figure_of
from .report import Report
from .summary import Columns, Keys, Row, Summary, fitted, interval
from .tables import Layout, cell, notes_of, origin_of, printable, title_of

_USUAL = {CELL: ("rate", "share"), QOS: ("score", "qos_met"), TRAFFIC: ("dropped",)}


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """A comparison at each value of a field. `sweep` makes one, and `print` shows its table.

    A measure is a key of `Report.summary` that has an interval, such as "rate", "share",
    "difference", "bits_per_energy", "qos_met", "dropped", "dropped_5" or "delay_difference",
    or one of your own. The default measures are "rate" and "share"; with minimum rates "score" and
    "qos_met"; with traffic "dropped"; and then all of your own. A ranking measure and its
    difference come before them.

    Attributes:
        field: What was swept: a field of the scenario, or a row's option as "label.option".
        reports: A `Report` for each value, in the order in which the values were given.
    """

    field: str
    reports: dict[float, Report]

    def plot(
        self, path: PathLike | None = None, measure: Keys = None, x: str | None = None
    ) -> Figure:
        """Draw each policy's curve against the field, with a band for its 95% interval.

        The field's axis is logarithmic where the values are spread more like 1, 10, 100 than like
        1, 2, 3. A policy that sees the future is dashed.

        Args:
            path: A file that ends in .pdf, .png or .svg, or None to write none.
            measure: The measure to draw, or a list with one for each panel.
            x: Another measure to draw against, in place of the field. Each value is then a point
                with both its intervals, and the curve shows a trade-off.

        Returns:
            The Matplotlib figure, which you can restyle and save again.

        Raises:
            ValueError: The reports lack the measure, or the file has another ending.
            ImportError: Matplotlib, of the `[plot]` extra, is not installed.
        """
        summaries = self._summaries()
        columns = _columns(measure, list(summaries.values()))
        across = self.field if x is None else _columns(x, list(summaries.values()))[x]
        return drawn(path, partial(figure_of, across, summaries, _rows(summaries), columns), 200)

    def to_csv(self, path: PathLike) -> None:
        """Write every measure, with a line for each value and policy.

        The first column is the field, and the others are those of `Report.to_csv`.

        Args:
            path: The file, which is written in UTF-8.
        """
        rows = [
            {self.field: value, **row}
            for value, report in self.reports.items()
            for row in storage.csv_rows(Summary(report))
        ]
        write_text(path, tables.csv_text(rows))

    def __repr__(self) -> str:
        return self._text(None)

    def _text(self, measure: Keys) -> str:
        """A section for each measure, with a row for each policy and a column for each value."""
        summaries, rows = self._summaries(), []
        columns, by_value = _columns(measure, list(summaries.values())), _rows(summaries).values()
        first = next(iter(self.reports.values()))
        for key, column in columns.items():
            rows.append([textwrap.fill(column.axis, 34, break_on_hyphens=False)])
            every = [interval(row, key)[0] for each in by_value for row in each.values()]
            form = fitted(column.form, every)
            for name in first.rates:
                own = [each[name] for each in by_value]
                cells = [cell(row, key, form, with_interval=True) for row in own]
                rows.append([curve_name(printable(name), own, columns), *cells])
        headings = [("", "Policy"), *(("", f"{value:.6g}") for value in self.reports)]
        titles = dict.fromkeys(title_of(each, self.field) for each in summaries.values())
        field = printable(self.field)
        title = "; ".join(titles) + f"\nColumns are values of {field}; the intervals are 95%."
        page = Layout(title, headings, rows, self._notes(summaries, columns))
        return tables.plain_text(page, in_parts=True)

    def _notes(self, summaries: dict[float, Summary], shown: Container[str]) -> list[str]:
        values_by_note: dict[str, list[str]] = {}
        for value, summary in summaries.items():
            for note in notes_of(summary, shown):
                values_by_note.setdefault(note, []).append(f"{value:.6g}")
        notes = [
            note if len(values) == len(self.reports) else f"At {', '.join(values)}: {note}"
            for note, values in values_by_note.items()
        ]
        first, *others = ([each.yardstick, *each.rates.values()] for each in self.reports.values())
        if others and all(np.array_equal(first, other, equal_nan=True) for other in others):
            notes.append(
                printable(f"Every value gives the same rates: {self.field} has no effect on them.")
            )
        return notes + origin_of(next(iter(summaries.values())), swept=self.field)

    def _summaries(self) -> dict[float, Summary]:
        return {value: Summary(report) for value, report in self.reports.items()}


def _rows(summaries: dict[float, Summary]) -> dict[float, dict[str, Row]]:
    """Each value's rows. A minimum rate of 0 is always met, and on perfect links no block fails."""
    keys = {key for each in summaries.values() for row in each.rows.values() for key in row}

    def filled(row: Row) -> Row:
        known = {"bler": 0.0, "bler_ci": 0.0} if "bler" in keys else {}
        if "qos_met" in keys:
            known |= {"qos_met": 1.0, "qos_met_low": 1.0, "qos_met_high": 1.0}
            known |= {"shortfall": 0.0, "shortfall_ci": 0.0}
        if "score" in keys:
            known |= {"score": row["share"], "score_ci": row["share_ci"]}
        return known | row

    return {
        value: {label: filled(row) for label, row in each.rows.items()}
        for value, each in summaries.items()
    }


def _columns(measure: Keys, summaries: list[Summary]) -> dict[str, Measure]:
    yardstick = " or ".join(dict.fromkeys(each.yardstick for each in summaries))
    reference = " or ".join(dict.fromkeys(each.reference for each in summaries if each.reference))
    scenarios, first = [each.scenario for each in summaries], summaries[0]
    return chosen(measure, scenarios, yardstick, reference, first.own, first.ranking)


def chosen(
    measure: Keys,
    scenarios: list[Scenario],
    yardstick: str,
    reference: str,
    own: Sequence[str],
    ranking: Ranking,
) -> dict[str, Measure]:
    """The measures asked for, or the scenarios' usual ones and the user's `own`."""
    kept = BLOCKS if ranking.key == "bler" else ()
    ours = [each for s in scenarios for each in measures_for(s, yardstick, reference, kept)]
    known = Columns(ranking.applied([*ours, *map(own_measure, own)]), yardstick, reference, ranking)
    if measure is None:
        measure = [*known.usable(look_up(_USUAL, *scenarios)), *own]
    return known.picked(measure)
