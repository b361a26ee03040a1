from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from eh_gym.baselines import Report, compare

pytest.importorskip("matplotlib")

HYBRID = "EHOFDMAHybrid-v0"
AWKWARD = ["$a_$ \\frac", "_hidden", "<b>--&\x1b\n", "runs/" + "long" * 50]


@pytest.fixture(scope="module")
def report():
    return compare(dict.fromkeys(AWKWARD, "naive"), episodes=5, n_ttis=4, references=False)


def drawn(axes):
    """(low, value, high) by policy, from the top down."""
    names = [text.get_text() for text in axes.figure.axes[0].get_yticklabels()]
    bars, dots = (axes.lines[start : 2 * len(names) : 2] for start in (0, 1))
    assert axes.yaxis_inverted()
    return {
        name: (bar.get_xdata()[0], dot.get_xdata()[0], bar.get_xdata()[1])
        for name, bar, dot in zip(names, bars, dots, strict=True)
    }


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_same_report_gives_the_same_file(report, kind, start, tmp_path):
    paths = [tmp_path / f"{name}.{kind}" for name in "ab"]
    for path in paths:
        report.plot(path)
    assert paths[0].read_bytes().startswith(start)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_names_stay_text(report, tmp_path):
    report.plot(tmp_path / "a.svg")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    page = (tmp_path / "a.svg").read_text()
    assert AWKWARD[0] in page
    assert AWKWARD[1] in page


def test_an_unknown_format_is_refused(report, tmp_path):
    with pytest.raises(ValueError, match=r"\.png, \.pdf, \.svg"):
        report.plot(tmp_path / "a.txt")
    assert list(tmp_path.iterdir()) == []


def test_the_bars_are_paired_t_intervals():
    stats = pytest.importorskip("scipy.stats")
    report = compare(["naive", "offline-optimal"], episodes=30, n_ttis=4)
    shares, differences = map(drawn, report.plot().axes)
    assert list(shares) == ["offline-optimal *", "naive"]
    naive = report.rates["naive"]
    assert shares["naive"][1] == pytest.approx(100 * naive.sum() / report.yardstick.sum())
    expected = stats.ttest_rel(naive, report.references["online-know"]).confidence_interval()
    assert differences["naive"][::2] == pytest.approx(tuple(expected), abs=0.1)


@pytest.mark.filterwarnings("ignore:naive does not model")
def test_a_higher_rate_that_breaks_qos_does_not_win():
    report = compare(["naive", "hybrid-online"], HYBRID, episodes=20)
    assert report.rates["naive"].mean() > report.rates["hybrid-online"].mean()
    for panel in map(drawn, report.plot().axes):
        assert list(panel) == ["hybrid-online", "naive (breaks QoS)"]
        assert panel["naive (breaks QoS)"][2] < panel["hybrid-online"][0]


def test_a_report_with_no_feasible_episode_says_so(tmp_path):
    report = compare(["hybrid-online"], HYBRID, episodes=1, min_rate=1e6)
    assert not np.any(report.feasible)
    report.plot(tmp_path / "a.svg")
    assert "1 of 1" in (tmp_path / "a.svg").read_text()


def test_traffic_has_a_panel_for_each_measure():
    report = Report.load(Path(__file__).parents[3] / "data" / "report-v2.json")
    panels = {
        " ".join(axes.get_xlabel().split()): list(drawn(axes).values())
        for axes in report.plot().axes
    }
    for axis, key, scale in [
        ("Offered bits delivered, less traffic-online (points)", "delivered_difference", 100),
        ("Bits dropped at deadline 5 (%)", "dropped_5", 100),
        ("95th-percentile delay (TTIs)", "delay_95", 1),
    ]:
        rows = report.summary().values()
        ends = [row[key] + row[f"{key}_ci"] * np.array([-1, 0, 1]) for row in rows]
        np.testing.assert_allclose(panels[axis], scale * np.array(ends))
