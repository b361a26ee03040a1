"""tests/released opens each release's own files through it. These are the odd cases."""

import io
import pickle
import sys
from pathlib import Path
from types import ModuleType

import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Scenario
from eh_gym.cli import main, migrate
from tests.released.test_release import FIRST, THIRD

PROTOCOLS = range(pickle.HIGHEST_PROTOCOL + 1)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def migrated(data):
    Path("old").write_bytes(data)
    assert main(["migrate", "old", "new"]) == 0
    assert Path("old").read_bytes() == data
    return Path("new").read_bytes()


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_names_are_followed_through_the_memo_and_through_several_pickles(protocol, monkeypatch):
    from eh_gym.envs import EHOFDMAEnv

    with monkeypatch.context() as patch:
        old = []
        for place, name in ("_scenario", "Scenario"), ("_env", "Env"), ("_env", "EHOFDMAEnv"):
            place = sys.intern(f"eh_gym.{place}")
            patch.setitem(sys.modules, place, sys.modules.get(place) or ModuleType(place))
            old.append(type(name, (), {"__module__": place}))
            setattr(sys.modules[place], name, old[-1])
        spec = EnvSpec("Mine-v0", "eh_gym._env:Env")
        data = pickle.dumps([*old, old[0], "eh_gym._env", b"x" * 100_000], protocol)
        data += pickle.dumps((old[1], spec), protocol)
    file = io.BytesIO(migrated(data))
    classes = [Scenario, EHOFDMAEnv, EHOFDMAEnv, Scenario]
    assert pickle.load(file) == [*classes, "eh_gym._env", b"x" * 100_000]
    assert pickle.load(file) == (EHOFDMAEnv, EnvSpec("Mine-v0", "eh_gym.envs.env:EHOFDMAEnv"))


PLAIN = st.none() | st.integers() | st.floats(allow_nan=False) | st.text() | st.binary()


@given(
    st.recursive(PLAIN, lambda x: st.lists(x) | st.dictionaries(st.text(), x) | st.sets(PLAIN)),
    st.sampled_from(PROTOCOLS),
)
def test_a_users_own_data_stays_as_it_is(value, protocol):
    assert pickle.loads(b"".join(migrate._pickles(pickle.dumps(value, protocol)))) == value


def test_it_runs_no_code_and_needs_no_class_of_the_users():
    data = b"cpathlib\nPath.touch\n(cno_such_module\nMine\ntR."
    assert migrated(data) == data


def test_a_present_file_comes_out_the_same():
    data = (THIRD / "scenario.pickle").read_bytes()
    assert pickle.loads(migrated(data)) == pickle.loads(data)


@pytest.mark.parametrize(
    "data", [b"", b"PK\3\4", b'{"spec": ', b"\x94.", (FIRST / "report.pickle").read_bytes()[:-9]]
)
def test_a_damaged_file_is_named_and_nothing_is_written(data, capsys):
    Path("old").write_bytes(data)
    assert main(["migrate", "old", "new"]) == 2
    assert "old is neither a whole pickle nor JSON" in capsys.readouterr().err
    assert [*Path().iterdir()] == [Path("old")]


def test_it_never_overwrites(capsys):
    Path("old").write_bytes(data := (FIRST / "scenario.pickle").read_bytes())
    assert main(["migrate", "old", "old"]) == 2
    assert "never overwrites" in capsys.readouterr().err
    assert Path("old").read_bytes() == data
