"""Gains and episodes from .npz and MATLAB files."""

import struct
import sys
import tracemalloc
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import load_episodes, save_episodes
from eh_gym._utils import files
from tests.eh_gym.support import episodes

GAINS = np.random.default_rng(0).exponential(1e-12, (2, 6, 4, 3))
HARVEST = np.random.default_rng(1).uniform(0, 0.1, (2, 6))


def write_v73(path, arrays):
    """As MATLAB lays it out: a text header, then HDF5 with the axes reversed."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            value, kind = np.atleast_2d(value), "double"
            if value.dtype.kind == "U":
                value, kind = value.view(np.uint32).astype(np.uint16), "char"
            elif value.dtype.kind == "c":
                value = value.view([("real", "f8"), ("imag", "f8")])
            file[name] = value.T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")  # Early releases say 7.0.


@pytest.fixture(params=["npz", "v5", "v7.3"])
def write(request, tmp_path):
    def write(**arrays):
        path = tmp_path / ("cell.npz" if request.param == "npz" else "cell.mat")
        if request.param == "npz":
            np.savez_compressed(path, **arrays)
        elif request.param == "v5":
            pytest.importorskip("scipy.io").savemat(path, arrays, do_compression=True)
        else:
            write_v73(path, arrays)
        return path

    return write


@pytest.mark.parametrize("name", ["set.npz", "set.mat"])
@pytest.mark.parametrize(
    ("count", "sizes"),
    [(3, {}), (1, {}), (3, {"n_ttis": 1}), (2, {"n_users": 1}), (4, {"site": "miami"})],
)
def test_saved_episodes_come_back_exactly(tmp_path, name, count, sizes):
    if name.endswith("mat"):
        pytest.importorskip("scipy")
    drawn = episodes(count, **sizes)
    save_episodes(tmp_path / name, drawn)
    assert load_episodes(tmp_path / name) == drawn
    assert episodes(2 * count, recording=tmp_path / name, split="all") == drawn * 2


@pytest.mark.parametrize("name", ["episodes-v1.npz", "episodes-v1.mat"])
def test_format_version_1_opens_whole(name):
    if name.endswith("mat"):
        pytest.importorskip("scipy")
    stored = load_episodes(Path(__file__).parents[2] / "data" / name)
    np.testing.assert_array_equal([e.gains for e in stored], np.arange(48).reshape(2, 4, 3, 2))
    np.testing.assert_array_equal([e.harvest for e in stored], np.arange(8).reshape(2, 4) / 8)
    assert [e.start_hour for e in stored] == [0, 17]


def test_format_version_2_opens_whole():
    path = Path(__file__).parents[2] / "data" / "episodes-v2.npz"
    stored = load_episodes(path)
    with np.load(path) as arrays:
        assert arrays["eh_gym_version"] == 2
        assert arrays["arrivals"].any()
        for name in ("gains", "harvest", "start_hour", "arrivals"):
            np.testing.assert_array_equal([getattr(e, name) for e in stored], arrays[name])


def test_a_stack_and_a_single_episode(write):
    [_, second] = load_episodes(write(gains=GAINS, harvest=HARVEST))
    assert (second.gains == GAINS[1]).all()
    assert (second.harvest == HARVEST[1]).all()
    for harvest in (HARVEST[1], HARVEST[1][:, None]):
        assert load_episodes(write(gains=GAINS[1], harvest=harvest, notes="text")) == [second]


def test_gains_alone_are_cut_into_episodes_beside_the_models_harvest(write):
    path = write(gains=GAINS)
    drawn = episodes(6, recording=path, n_ttis=2, split="all")
    assert (np.reshape([each.gains for each in drawn], GAINS.shape) == GAINS).all()
    assert (drawn[5].harvest == episodes(6, n_ttis=2)[5].harvest).all()
    with pytest.raises(ValueError, match="recording=path"):
        load_episodes(path)


def test_splits_of_a_recording_share_no_piece(write):
    path = write(gains=1e-13 * np.arange(24).reshape(24, 1, 1))
    played = [
        {each.gains.item() for each in episodes(24, recording=path, n_ttis=1, split=split)}
        for split in ("train", "validation", "test")
    ]
    assert sorted(round(1e13 * gain) for pieces in played for gain in pieces) == list(range(24))


def test_matlab_drops_a_trailing_axis_of_one(tmp_path):
    write_v73(tmp_path / "a.mat", {"gains": GAINS[..., 0], "harvest": HARVEST})
    assert (load_episodes(tmp_path / "a.mat")[1].gains == GAINS[1, ..., :1]).all()


def test_a_file_written_again_is_read_again(tmp_path):
    for scale in range(1, 20):
        np.savez(tmp_path / "a.npz", gains=GAINS, harvest=HARVEST * scale)
        assert (load_episodes(tmp_path / "a.npz")[0].harvest == HARVEST[0] * scale).all()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"H": GAINS}, r"no array named 'gains'; it has \['H'\]"),
        ({"gains": GAINS * 1j}, r"abs\(h\)\*\*2"),
        ({"gains": 10 * np.log10(GAINS)}, "not negative"),
        ({"gains": GAINS * np.nan}, "is NaN"),
        ({"gains": "text"}, "plain array of numbers"),
        ({"gains": GAINS, "harvest": HARVEST.T}, "holds 2 episodes of 6 TTIs"),
        ({"gains": GAINS, "Harvests": HARVEST}, "rename it 'harvest'"),
        ({"gains": GAINS, "start_hour": [1, 24]}, "start_hour"),
        ({"gains": GAINS, "eh_gym_version": 6.0}, "version 6, .* upgrade"),
        ({"gains": GAINS, "eh_gym_version": np.nan}, "version nan"),
    ],
)
def test_bad_contents(write, arrays, message):
    with pytest.raises(ValueError, match=message):
        gym.make("EHOFDMA-v0", recording=write(**arrays))


def test_a_recording_that_does_not_fit(write):
    for changes in ({"n_ttis": 7}, {"n_users": 2}):
        with pytest.raises(ValueError, match=r"has gains of the shape \(6, 4, 3\)"):
            gym.make("EHOFDMA-v0", recording=write(gains=GAINS), **changes)


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_file_cut_short(write, share):
    path = write(gains=GAINS, harvest=HARVEST)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(ValueError, match="is not a readable"):
        load_episodes(path)


def test_objects_are_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", gains=np.array([{}, {}]))
    with pytest.raises(ValueError, match="not objects"):
        load_episodes(tmp_path / "a.npz")


@pytest.mark.parametrize("kind", ["npz", "v5", "v7.3"])
def test_a_huge_array_is_refused_from_its_header(tmp_path, kind):
    path, shape = tmp_path / ("a.npz" if kind == "npz" else "a.mat"), (1000, 1000, 1000)
    if kind == "npz":
        with zipfile.ZipFile(path, "w") as archive, archive.open("gains.npy", "w") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
    elif kind == "v5":
        pytest.importorskip("scipy.io").savemat(path, {"gains": GAINS[0]})
        sizes = (struct.pack("<3i", *each) for each in (GAINS[0].shape, shape))
        path.write_bytes(path.read_bytes().replace(*sizes))
    else:
        write_v73(path, {})
        with sys.modules["h5py"].File(path, "r+") as file:
            file.create_dataset("gains", shape, "f8", chunks=True)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="1,000,000,000 values; the limit is"):
            load_episodes(path)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_a_save_that_fails_keeps_the_old_file(tmp_path, monkeypatch):
    path, drawn = tmp_path / "a.npz", episodes(2)
    save_episodes(path, drawn[0])
    for items, message in [([], "one or more"), ([*drawn, *episodes(1, n_ttis=2)], "one shape")]:
        with pytest.raises(ValueError, match=message):
            save_episodes(path, items)

    def full(_):
        raise OSError("no space left")

    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        save_episodes(path, drawn)
    assert list(tmp_path.iterdir()) == [path]
    assert load_episodes(path) == drawn[:1]


def test_a_matlab_file_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.io", None)
    with pytest.raises(ImportError, match=r"eh-gym\[data\]"):
        save_episodes(tmp_path / "a.mat", episodes(1))
