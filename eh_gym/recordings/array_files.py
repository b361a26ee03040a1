"""Named arrays from .npz and MATLAB files, measured before they are read and never unpickled."""

import math
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from eh_gym._utils.checks import MAX_GAINS
from eh_gym._utils.extras import MissingExtra, require

_NUMERIC = ("double", "single", "int", "uint")
_OTHER_SAVES = {  # Octave's own formats, and MATLAB's -ascii.
    rb"Octave-1|\x89HDF|\x1f\x8b": "in Octave's binary, HDF5 or zipped format",
    rb"[^\0-\x08]+\Z": "text, as Octave saves by default",
}
Contents = tuple[dict[str, np.ndarray], dict[str, tuple[int, ...]]]


class _Refused(ValueError):
    """A file that could be read, but should not be."""


def read_arrays(path: Path, wanted: Iterable[str]) -> Contents:
    """The wanted arrays that the file has, and the shapes of all that it has."""
    if path.suffix.lower() not in (".npz", ".mat"):
        raise ValueError(
            f"{path} must be an .npz or a .mat file, as from np.savez(path, gains=...)"
        )
    with path.open("rb") as file:
        head = file.read(128)
    for pattern, what in _OTHER_SAVES.items():
        if path.suffix.lower() == ".mat" and re.match(pattern, head) and head[:6] != b"MATLAB":
            raise ValueError(f"{path} is {what}: save it with -v7, as in save -v7 cell.mat gains")
    hdf5 = head[124:] in (b"\0\2IM", b"\2\0MI")  # Format 7.3, in either byte order.
    reader = _npz if path.suffix.lower() == ".npz" else _hdf5 if hdf5 else _mat
    try:
        return reader(path, set(wanted))
    except MissingExtra:
        raise
    except _Refused as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise ValueError(f"{path} is not a readable {path.suffix} file: {error}") from error


def _admit(name: str, shape: tuple[int, ...], numeric: bool) -> None:
    if not numeric:
        raise _Refused(f"{name} must be a plain array of numbers, not objects, cells or text")
    if math.prod(shape) > MAX_GAINS:
        raise _Refused(f"{name} has {math.prod(shape):,} values; the limit is {MAX_GAINS:,}")


def _npz(path: Path, wanted: set[str]) -> Contents:
    npy, arrays, shapes = np.lib.format, {}, {}
    with zipfile.ZipFile(path) as archive:
        for name in (member[:-4] for member in archive.namelist() if member.endswith(".npy")):
            with archive.open(f"{name}.npy") as file:
                first = npy.read_magic(file) == (1, 0)
                header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                shapes[name], _, dtype = header(file)
                if name in wanted:
                    _admit(name, shapes[name], dtype.kind in "iufc")
                    file.seek(0)
                    arrays[name] = npy.read_array(file, allow_pickle=False)
    return arrays, shapes


def _mat(path: Path, wanted: set[str]) -> Contents:
    io = require("scipy.io", "data")
    listing = io.whosmat(path)
    for name, shape, kind in listing:
        if name in wanted:
            _admit(name, shape, kind.startswith(_NUMERIC))
    loaded = io.loadmat(path, variable_names=list(wanted))
    shapes = {name: shape for name, shape, _ in listing}
    return {name: loaded[name] for name in wanted & loaded.keys()}, shapes


def _hdf5(path: Path, wanted: set[str]) -> Contents:
    h5py, arrays = require("h5py", "data"), {}
    with h5py.File(path, "r") as file:
        for name in wanted.intersection(file):
            item = file[name]
            dtype = item.dtype if isinstance(item, h5py.Dataset) else np.dtype(object)
            pairs = dtype.names == ("real", "imag")
            # Text and truth values are stored as integers; only this attribute tells.
            kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
            numeric = (dtype.kind in "iuf" or pairs) and kind.startswith(_NUMERIC)
            _admit(name, getattr(item, "shape", ()), numeric)
            values = item[()].T  # MATLAB stores the axes in reverse.
            arrays[name] = values["real"] + 1j * values["imag"] if pairs else values
        return arrays, {name: getattr(file.get(name), "shape", ())[::-1] for name in file}
