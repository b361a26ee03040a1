"""A report as one LaTeX table, which by default fits a column of a two-column page."""

import re
import textwrap
from collections.abc import Sequence

from .measures import Measure
from .summary import Keys, Summary
from .tables import TO_REPEAT, TO_TUNE, cells_of, labels_of, notes_of, origin_of, shown, title_of

_WIDTH = 62  # characters in a column of 3.5 inches, with 2 for each gap
_HEADING = 18  # characters in one of its lines
_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "·": r"$\cdot$",
}


def latex_text(summary: Summary, columns: Keys = None) -> str:
    """One box: the tabular, and under it the notes at the same width."""
    measures = shown(summary, columns, _WIDTH, least=2, heading=_heading)
    table = [["Policy", *labels_of(summary)]]
    table += [_heading(each) + cells_of(summary, each) for each in measures]
    depth = max(map(len, table)) - len(summary.rows)
    table = [[""] * (depth + len(summary.rows) - len(column)) + column for column in table]
    across = list(zip(*table, strict=True))
    head, body = across[:depth], across[depth:]
    best = next((k for k, row in enumerate(summary.rows.values()) if not row["offline"]), None)

    said = [*notes_of(summary, [each.key for each in measures]), *origin_of(summary)]
    commands = [note for note in said if note.startswith((TO_TUNE, TO_REPEAT))]
    notes = [f"{title_of(summary)}."]
    if best is not None:
        notes.append(f"Bold: the causal policy with {summary.best_has}.")
    if any("±" in text for row in body for text in row):
        notes.append("Intervals are 95%, and those of differences are paired.")
    notes += [note for note in said if note not in commands]
    lines = [
        *(f"% {each}" for each in commands),
        r"{\footnotesize\setlength{\tabcolsep}{4pt}%",
        rf"\sbox0{{\begin{{tabular}}{{@{{}}l{'r' * len(measures)}@{{}}}}",
        r"\toprule",
        *(_line(row) for row in head),
        r"\midrule",
        *(_line(row, bold=k == best) for k, row in enumerate(body)),
        r"\bottomrule",
        r"\end{tabular}}%",
        r"\begin{minipage}{\wd0}\usebox0\par\smallskip\scriptsize\raggedright",
        *(re.sub("([/=,])(?=[a-zA-Z])", r"\1\\allowbreak{}", _escaped(each)) for each in notes),
        r"\end{minipage}}",
    ]
    return "\n".join(lines) + "\n"


def _heading(measure: Measure) -> list[str]:
    wrapper = textwrap.TextWrapper(_HEADING, break_long_words=False, break_on_hyphens=False)
    return [line for each in measure.heading for line in wrapper.wrap(each)]


def _escaped(text: str) -> str:
    text = text.translate(str.maketrans(_ESCAPES))
    return re.sub("-(?=-)", "-{}", re.sub(r"^\{\*} ", "{*}~", text))


def _line(cells: Sequence[str], bold: bool = False) -> str:
    label, *numbers = map(_escaped, cells)
    texts = [label, *(re.sub("^-", "$-$", each) for each in numbers)]
    return " & ".join(rf"\textbf{{{each}}}" if bold else each for each in texts) + r" \\"
