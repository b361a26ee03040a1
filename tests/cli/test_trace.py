import re
import shlex

import numpy as np
import pytest

from eh_gym.cli import main
from tests.eh_gym.solar.support import SUN, sun, table

pytestmark = pytest.mark.filterwarnings("default::UserWarning")  # The command prints them.


@pytest.fixture
def trace(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "roof.csv").write_text(text, encoding="utf-8")
        status = main(["trace", str(tmp_path / "roof.csv"), *map(str, flags)])
        out, err = capsys.readouterr()
        return status, {line[:13].strip(): line[13:] for line in out.splitlines()}, err

    return run


def test_shows_what_was_read(trace):
    values = sun(21)
    values[[15, 16]] = -999
    peak = values.reshape(-1, 24).sum(axis=0).argmax()
    status, shown, err = trace(table("time,GHI (W/m²)", values=values))
    assert (status, err) == (0, "")
    assert float(shown.pop("sum").replace(",", "")) == pytest.approx(values[values > 0].sum())
    assert shown == {
        "column": "GHI (W/m2)",
        "unit": "W/m2",
        "step": "1 h",
        "encoding": "utf-8 (--encoding)",
        "clock": "time (--time-column, --utc-offset)",
        "stamps": "open their intervals (--stamps)",
        "readings": "each row's own (--cumulative)",
        "production": "positive (--negate)",
        "no data": "the usual markers (--missing)",
        "daily peak": f"{peak}:00 to {peak + 1}:00",
        "rows": "504",
        "missing": "2",
        "max": f"{values.max():g}",
        "gaps": "interpolated 1 short gap (2 h)",
        "hourly steps": "504 from 00:00",
        "train split": "2 starts for an episode of 168 steps",
        "test split": "1 start for an episode of 168 steps",
        "all split": "15 starts for an episode of 168 steps",
    }


def test_shows_each_guess_and_takes_its_flag(trace):
    values = np.where(np.arange(72) == 30, -9, -SUN)
    text = table("no data: -9\nend (UTC),PV (W)", "{t:%d/%m/%Y %R},{v}", values=values)
    _, shown, _ = trace(text, "--negate", "--missing", -9)
    assert [shown[title].partition(" (--")[0] for title in ("stamps", "dates", "no data")] == [
        "close their intervals",
        "day first",
        "-9, and the usual markers",
    ]
    assert (shown["production"], shown["hourly steps"]) == ("negative (--negate)", "72 from 23:00")
    flags = ["--stamps", "start", "--utc-offset", -2, "--time-column", 0, "--missing", -1]
    _, shown, err = trace(text, *flags, "--negate", "--encoding", "ascii")
    assert (shown["hourly steps"], shown["missing"], err) == ("72 from 22:00", "0", "")


def test_a_short_file_without_times(trace):
    _, shown, _ = trace(table("", "{v}"))
    assert "assumed" in shown["step"]
    assert re.match("no episode.* 72 hourly steps", shown["train split"])
    _, shown, _ = trace(table("", "{v}"), "--step", "30min", "--n-ttis", 24)
    assert (shown["step"], shown["hourly steps"]) == ("30 min", "36 from 00:00")
    assert shown["train split"].startswith("1 start")
    assert shown["test split"].startswith("no episode")


@pytest.mark.parametrize(
    "text",
    [
        table("time,Jo's roof (W),Garage (W)", "{t},{v},1{v}"),
        table("time,-a (W),-b (W)", "{t},{v},1{v}"),
        "date,pv\n01/02/2023,5\n02/02/2023,7\n03/02/2023,6\n",
        "time;pv\n10:00;987\n11:00;1.234\n",
        table("time,Total yield (Wh)", values=np.cumsum(SUN)),
        '{"east": {"pv": [1, 5, 2]}, "west": {"pv": [2, 6, 3]}}',
        table("pv", "{v}", values=sun(3, 2)),
        table("time,PV (W)", values=-SUN),
        table("No data: 800\ntime,pv", values=[0, 800, 5]),
    ],
    ids=[
        "column",
        "dashed column",
        "dayfirst",
        "decimal",
        "cumulative",
        "sheet",
        "step",
        "sign",
        "gap",
    ],
)
def test_the_flag_that_an_error_names_settles_it(trace, text):
    status, shown, err = trace(text)
    assert (status, shown, err.count("\n")) == (2, {}, 1)
    flag = re.search(r" \((--.*?)\)( or | to | if |$)", err)[1]
    status, shown, err = trace(text, *shlex.split(flag))
    daily = "eh-gym: warning: its step of 24 h hides the nights\n"
    assert (status, err) == (0, daily if text.startswith("date,") else "")
    assert "rows" in shown


def test_warnings_are_shown(trace):
    status, _, err = trace(table("time,GHI").replace(str(SUN[12]), "fault"))
    assert status == 0
    assert re.fullmatch(r"eh-gym: warning: .*text such as 'fault'.*\n", err)


def test_a_spike_is_shown_and_holds_no_episode(trace):
    status, shown, _ = trace(table("time,ghi", values=np.where(np.arange(72) == 12, 5e4, SUN)))
    assert (status, shown["max"]) == (0, "50,000")
    assert shown["all split"].startswith("no episode: the trace has a spike of 50000 in hour 12")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--step", "15"], "--step"),
        (["--step", "0h"], "--step"),
        (["--n-ttis", "0"], "--n-ttis"),
        (["--plot", "roof.csv"], "roof.csv: the name must end in"),
    ],
)
def test_bad_flag(trace, flags, cause):
    status, shown, err = trace(table("time,ghi"), *flags)
    assert (status, shown) == (2, {})
    assert cause in err


def test_plot_keeps_a_name_as_text(trace, tmp_path):
    image = pytest.importorskip("matplotlib.image")
    values = sun(6)
    values[50:100] = np.nan
    path = tmp_path / "new" / "roof.png"
    status, shown, err = trace(
        table("time,$\\bad{$ \x1b[2J 屋根", values=values), "--column", 1, "--plot", path
    )
    assert (status, err) == (0, "")
    assert "\x1b" not in shown["column"]
    assert np.unique(image.imread(path)).size > 100
