import re
import shutil
import subprocess
from functools import cache

import pytest

from eh_gym.baselines import compare

HOSTILE = "\\x{ $_^--%#&~"
CASES = {
    "plain": (["naive", "online-dp", "offline-optimal"], "EHOFDMA-v0", {"yardstick": "causal"}),
    "solar": (["online-general", "offline-heuristic"], "EHOFDMASolar-v0", {"yardstick": "none"}),
    "hybrid": (["hybrid-online", "hybrid-heuristic", "random"], "EHOFDMAHybrid-v0", {}),
    "traffic": (["drift-plus-penalty", "traffic-online"], "EHOFDMATraffic-v0", {"n_users": 9}),
    "own": ({HOSTILE: "naive"}, "EHOFDMA-v0", {"measures": {"peak": lambda s, _: s.spent.max()}}),
}


@cache
def report_of(case):
    rows, env, keywords = CASES[case]
    return compare(rows, env, episodes=13, **keywords)


def written(case, folder, **keywords):
    report_of(case).to_latex(folder / f"{case}.tex", **keywords)
    return (folder / f"{case}.tex").read_text()


def body(text):
    return [line.split(" & ") for line in re.findall(r"(.*) \\\\", text.partition("midrule")[2])]


@pytest.mark.parametrize(
    ("case", "best", "heading"),
    [
        ("plain", "online-dp", "causal ceiling"),
        ("solar", "online-general", "Total rate"),
        ("hybrid", "hybrid-online", "Score"),
        ("traffic", "traffic-online", "vs traffic-online"),
    ],
)
def test_one_table_with_the_best_causal_row_in_bold(case, best, heading, tmp_path):
    text = written(case, tmp_path)
    assert text.count(r"\begin{tabular}") == 1
    assert heading in text.partition("midrule")[0]
    assert len(body(text)) == len(CASES[case][0])
    assert [row[0] for row in body(text) if "textbf" in row[1]] == [rf"\textbf{{{best}}}"]


def test_the_columns_are_those_asked_for(tmp_path):
    row = report_of("traffic").summary()["drift-plus-penalty"]
    _, delay, share = body(written("traffic", tmp_path, columns=["delay", "share"]))[1]
    assert (delay, share) == (f"{row['delay']:.2f}", rf"{100 * row['share']:.2f}\%")
    assert "peak" in written("own", tmp_path)
    for case, columns, cause in ("plain", "shar", "'share'"), ("solar", ["share"], "a yardstick"):
        with pytest.raises(ValueError, match=cause):
            written(case, tmp_path, columns=columns)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_sets_each_within_a_column_of_three_and_a_half_inches(tmp_path):
    for case in CASES:
        written(case, tmp_path)
    widths = "".join(rf"\sbox2{{\input{{{case}}}}}\typeout{{width \the\wd2}}" for case in CASES)
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{widths}\stop"
    log = subprocess.check_output(["pdflatex", "-halt-on-error", page], cwd=tmp_path, text=True)
    found = [float(points) for points in re.findall(r"width ([\d.]+)pt", log)]
    assert len(found) == len(CASES)
    assert max(found) < 3.5 * 72.27
    assert "Overfull" not in log
