import csv
import dataclasses
import io
import json
import sys
from html import escape
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym.baselines import Report, compare
from eh_gym.cli.reproduce.numbers import markdown_table

HOSTILE = "=1+2 [red]_50%&\x1b[2J"
STORED = Path(__file__).parents[3] / "data" / "report-v1.json"
STORED_2 = STORED.with_name("report-v2.json")  # traffic, under sunlight, with a row of seeds
RELEASED = STORED.parents[1] / "released" / "0.1.0"  # from its `eh-gym evaluate --json`
# The figures that are now worked out in another way: by week, and blank without a clear lead.
REVISED = {"solar-report.json": ("_ci",), "report.json": ("covered", "covered_ci")}


@pytest.fixture(scope="module")
def report():
    return compare(
        {HOSTILE: "naive", "dp": "online-dp", "know": "online-know"}, episodes=40, seed=0
    )


def test_the_interval_is_that_of_a_paired_t_test(report):
    stats = pytest.importorskip("scipy.stats")
    low, high = stats.ttest_rel(report.rates["dp"], report.rates["know"]).confidence_interval()
    row = report.summary()["dp"]
    assert row["difference"] - row["difference_ci"] == pytest.approx(low, rel=1e-4)
    assert row["difference"] + row["difference_ci"] == pytest.approx(high, rel=1e-4)


def test_the_summary(report):
    rows = report.summary()
    assert list(rows) == ["dp", "know", HOSTILE]
    assert (rows["know"]["covered"], rows["dp"]["covered"]) == (0, 1)
    assert rows["dp"]["share"] == pytest.approx(report.rates["dp"].sum() / report.yardstick.sum())


def test_it_opens_as_it_was_saved(report, tmp_path):
    report.save(tmp_path / "report.json")
    loaded = Report.load(tmp_path / "report.json")
    assert (loaded.scenario, loaded.summary()) == (report.scenario, report.summary())
    assert str(loaded) == str(report)


@pytest.mark.parametrize(
    "path",
    [*sorted(STORED.parent.glob("report-v*.json")), *sorted(RELEASED.glob("*report.json"))],
    ids=lambda path: path.name,
)
def test_each_version_opens_whole(path, tmp_path):
    stored, loaded = json.loads(path.read_text()), Report.load(path)
    summary = loaded.summary()
    assert list(summary) == list(stored["summary"])
    for name, row in stored["summary"].items():
        for key in (key for key in row if not key.endswith(REVISED.get(path.name, ()))):
            close = 1e-3 if key.endswith("_ci") else 1e-9  # Student's t is good to 0.1%.
            assert summary[name][key] == pytest.approx(np.float64(row[key]), close, nan_ok=True)
    loaded.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    kept = stored.keys() - {"version", "summary"}
    if stored["scenario"]["site"]:  # Its steps were hours, whatever was stored.
        stored["scenario"]["tti_duration"] = 3600
    assert {key: again[key] for key in kept} == {key: stored[key] for key in kept}


def test_released_reports_are_read_by_todays_rules():
    assert "13 independent draws" in str(Report.load(RELEASED / "solar-report.json"))
    assert "online-dp is not clearly ahead" in str(Report.load(RELEASED / "report.json"))


def test_whole_numbers_may_have_become_floats(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(STORED_2.read_text(), parse_int=float)))
    assert str(Report.load(tmp_path / "a.json")) == str(Report.load(STORED_2))


def test_an_old_report_learns_who_sees_the_future():
    assert Report.load(STORED).offline == ("hybrid-rounded",)
    assert "hybrid-rounded *" in str(Report.load(STORED))


@pytest.mark.parametrize(
    "field", ["draws", "offered", "dropped", "delays", "spent", "runs", "reference_measures"]
)
def test_a_damaged_field_of_version_2_is_refused(field, tmp_path):
    def shortened(value):
        return {k: shortened(v) for k, v in value.items()} if isinstance(value, dict) else value[0]

    data = json.loads(STORED_2.read_text())
    (tmp_path / "a.json").write_text(json.dumps(data | {field: shortened(data[field])}))
    with pytest.raises(ValueError, match="damaged report"):
        Report.load(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version 99"),
        ({"format": "x"}, "not an eh-gym report"),
        ({"rates": 1}, "damaged"),
        ({"yardstick_name": None}, "must be text"),
        ({"notes": "a note"}, "lists of text"),
        ({"yardstick_name": "\x1b[32mLP bound"}, "cannot be the name"),
        ({"references": {"two\nlines": [1, 1]}}, "cannot be the name"),
        ({"yardstick": [1.0]}, "a value for each episode"),
        ({"yardstick": [1.0, float("inf")]}, "a result is infinite"),
        ({"grid": {}}, "different policies"),
        ({"scenario": {"n_ttis": 0}}, "a.json is a damaged report: n_ttis"),
    ],
)
def test_another_file_is_refused(change, message, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Report.load(tmp_path / "a.json")


def test_a_label_stays_text(report, tmp_path):
    assert r"=1+2 [red]_50%&\x1b[2J" in str(report)
    report.to_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows[2]["policy"].startswith("'=1+2")
    assert float(rows[2]["difference"]) == report.summary()[HOSTILE]["difference"]
    report.to_latex(tmp_path / "a.tex")
    assert r"=1+2 {[}red]\_50\%\&\textbackslash{}x1b{[}2J &" in (tmp_path / "a.tex").read_text()
    assert (
        f"& $-${-report.summary()[HOSTILE]['difference']:,.0f} " in (tmp_path / "a.tex").read_text()
    )


def test_a_long_label_does_not_split_the_table():
    label = "runs/EHOFDMA-v0-maskable-ppo-seed0"
    assert str(compare({label: "naive"}, episodes=40)).count(f"\n{label}") == 1


def test_one_episode_has_no_interval():
    assert "±" not in str(compare("naive", episodes=1))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "cp932", "utf-8"])
def test_it_prints_on_any_encoding(report, encoding, monkeypatch):
    report = dataclasses.replace(report, notes=["λ ≥ 日本 \udcff"])
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print(report, flush=True)
    lines = stream.buffer.getvalue().decode(encoding).splitlines()
    assert ("?" if encoding == "ascii" else "±") in lines[4]
    assert len({len(line) for line in lines[1:7]}) == 1


def test_the_csv_starts_with_the_released_columns(report, tmp_path):
    report.to_csv(tmp_path / "a.csv")
    assert (
        (tmp_path / "a.csv")
        .read_text()
        .startswith(
            "policy,episodes,rate,rate_ci,share,share_ci,difference,difference_ci,covered,covered_ci,"
            "spilled,yardstick,reference,infeasible,"
        )
    )


@given(st.text("ab1 _*|\\`<>[]()&;#~!$-", min_size=1).map(str.strip))
def test_a_cell_stays_text_in_markdown(text):
    from markdown_it import MarkdownIt  # rich brings it.

    page = markdown_table([["name", "x"], [text, "1"]], right=[1])
    html = MarkdownIt("js-default", {"html": True}).render(page)
    assert f"<td>{escape(text, quote=False)}</td>" in html
