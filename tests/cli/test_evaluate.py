import csv
import subprocess
import sys

import pytest

from eh_gym.baselines import Report, compare
from eh_gym.cli import main


def test_the_command_prints_and_writes_what_compare_gives(tmp_path):
    command = [sys.executable, "-m", "eh_gym.cli", "evaluate", "--episodes", "20", "--seed", "4"]
    command += ["--policies", "naive,online-know", "offline-optimal", "--set", "n_ttis=5"]
    command += ["--json", "out/r.json", "--csv", "r.csv", "--latex", "r.tex"]
    output = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    expected = compare(["naive", "online-know", "offline-optimal"], episodes=20, seed=4, n_ttis=5)
    assert output.split() == str(expected).split()
    assert Report.load(tmp_path / "out/r.json").summary() == expected.summary()
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    rates = {name: row["rate"] for name, row in expected.summary().items()}
    assert {row["policy"]: float(row["rate"]) for row in rows} == rates
    assert f"naive & {rates['naive']:,.0f} &" in (tmp_path / "r.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("", ["online-dp", "online-general", "offline-optimal"]),
        ("--env EHOFDMAHybrid-v0 --set qos=high", ["qos high", "hybrid-rounded", "LP bound"]),
        ("--env EHOFDMASolar-v0 --set site=miami n_ttis=24", ["site miami", "split test"]),
        ("--set grid_power=0.02", ["vs naive", "Grid"]),
        ("--env EHOFDMATraffic-v0 --set n_ttis=16", ["m-lwdf", "vs traffic-online", "LP bound"]),
        ("--set wake_energy=0.01", ["proportional-fair", "LP bound"]),
    ],
)
def test_the_usual_policies_suit_the_scenario(arguments, shown, capsys):
    assert main(["evaluate", "--episodes", "3", *arguments.split()]) == 0
    output = capsys.readouterr().out
    assert [text for text in shown if text not in output] == []


def test_it_draws_a_plot(tmp_path):
    image = pytest.importorskip("matplotlib.image")
    assert main(["evaluate", "--episodes", "5", "--plot", str(tmp_path / "p.png")]) == 0
    assert image.imread(tmp_path / "p.png")[..., :3].std() > 0.05


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("evaluate --policies onlne-know", "did you mean 'online-know'"),
        ("evaluate --set n_tti=3", "did you mean 'n_ttis'"),
        ("evaluate --set n_users=-3", "n_users must be a whole number"),
        ("evaluate --set n_users", "expected name=value"),
        ("evaluate --set transition_matrix=[[0.5,0.4],[0,1]]", "row 0 sums to 0.9"),
        ("evaluate --set recording=missing.npz", "missing.npz"),
        ("evaluate --env EHOFDMA", "unknown environment"),
        ("evaluate --env EHOFDMAHybrid-v0 --policies online-know", "does not model minimum rates"),
        ("evaluate --episodes many", "invalid int value"),
        ("evaluate --episode 3", "unrecognized arguments"),
        ("evaluate --json .", "it is a folder"),
        ("evaluate --set seed=3", "unknown scenario field 'seed'"),
        ("evaluate --time-limit 3", "--time-limit is for"),
        ("evaluat", "invalid choice"),
    ],
)
def test_bad_input_is_one_line(arguments, cause, capsys):
    assert main(arguments.split()) == 2
    output, error = capsys.readouterr()
    assert (output, error.count("\n")) == ("", 1)
    assert cause in error


def test_a_missing_extra_names_its_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["evaluate", "--episodes", "1", "--scheduler", "tcp://127.0.0.1:1"]) == 2
    assert "[cluster]" in capsys.readouterr().err


def test_a_module_in_the_working_folder_is_found(tmp_path, monkeypatch, capsys):
    (tmp_path / "my_own_rules.py").write_text("def spend(observation):\n    return [1.0]\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    assert main(["evaluate", "--policies", "my_own_rules:spend", "--episodes", "3"]) == 0
    rate = compare({"mine": lambda _: [1.0]}, episodes=3).rates["mine"].mean()
    assert f"{rate:,.0f}" in capsys.readouterr().out


def test_an_error_in_a_users_policy_names_its_line(tmp_path, monkeypatch, capsys):
    file = tmp_path / "my_broken_rule.py"
    file.write_text("import numpy\ndef spend(observation):\n    return numpy.stack([])\n")
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert main(["evaluate", "--policies", f"{file}:spend", "--episodes", "3"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"array to stack (at {file.resolve()}, line 3). " in line


def test_a_measure_gives_a_bare_figure_one_column_wide(tmp_path):
    pytest.importorskip("matplotlib")
    picture, table = tmp_path / "a.svg", tmp_path / "a.tex"
    outputs = ["--plot", str(picture), "--latex", str(table), "--columns", "spilled"]
    rows = ["--policies", "naive", "offline-optimal", "--episodes", "3"]
    assert main(["evaluate", *rows, *outputs, "--measure", "spent"]) == 0
    page = picture.read_text()
    assert 'width="252pt"' in page
    assert "Energy spent" in page
    assert not any(text in page for text in ("episodes of seed", "Sees the future", "Bars are"))
    assert "Spilled" in table.read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--measure rate", "give --plot too"),
        ("--x spent", "give --plot too"),
        ("--rank-by spent --columns share", "unknown measure 'share'"),
        ("--latex a.tex --columns delay", "unknown measure 'delay'"),
        ("--latex a.tex --columns share --yardstick none", "needs a yardstick"),
        ("--options [1]", "expected options by label"),
        ("--policies naive naive", "two policies are called 'naive'"),
    ],
)
def test_a_bad_choice_of_rows_or_columns_is_found_first(
    flags, cause, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main(["evaluate", *flags.split()]) == 2
    assert cause in capsys.readouterr().err
