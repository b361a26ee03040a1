"""A trained network as plain arrays, and the files that hold it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym._utils.files import Json, atomic, check_version

from .wiring import Library, Wiring, by_user, option_scores

_FORMAT, _VERSION = "eh-gym checkpoint", 1
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "linear": lambda x: x,
}

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers: `weights[i]` is (outputs, inputs), and `activations[i]` follows it."""

    weights: list[np.ndarray]
    biases: list[np.ndarray]
    activations: list[str]

    def __call__(self, inputs: np.ndarray, wiring: Wiring | None = None) -> np.ndarray:
        # In float64, so that the size of a batch does not tip a decision.
        inputs, wiring = inputs.astype(np.float64), wiring or Wiring()
        if wiring.kind == "users":
            layers = list(zip(self.weights, self.biases, strict=True))
            return by_user(layers, wiring, inputs, NUMPY)[0]
        values = inputs[:, : wiring.context] if wiring.kind == "options" else inputs
        for weight, bias, name in zip(self.weights, self.biases, self.activations, strict=True):
            values = _FUNCTIONS[name](values @ weight.T + bias)
        return option_scores(values, wiring, inputs, np) if wiring.kind == "options" else values

    def finite(self) -> bool:
        return all(np.isfinite(array).all() for array in (*self.weights, *self.biases))


def _add_rows(rows: np.ndarray, cells: np.ndarray, size: int) -> np.ndarray:
    """Sum each cell's `rows`, which are neighbours."""
    sums = np.zeros((size, rows.shape[1]))
    present, starts = np.unique(cells, return_index=True)
    sums[present] = np.add.reduceat(rows, starts) if len(rows) else 0
    return sums


NUMPY = Library(np, _FUNCTIONS["relu"], lambda table, places: table[places], _add_rows)


def write_checkpoint(path: Path, network: Network, about: Json, state: Arrays) -> None:
    """One file, so that a kill leaves the old checkpoint or the new and never a mix."""
    about = {"format": _FORMAT, "version": _VERSION, "activations": network.activations, **about}
    arrays: dict[str, Any] = {f"state/{name}": array for name, array in state.items()}
    arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
    for layer, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True)):
        arrays |= {f"weight_{layer}": weight, f"bias_{layer}": bias}
    with atomic(path) as file:
        np.savez(file, **arrays)


def read_checkpoint(path: Path, state: bool = False) -> tuple[Network, Json, Arrays]:
    """The network, the JSON beside it and, if asked for, the learner's arrays."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            about = json.loads(arrays["about"].tobytes())
            if about["format"] != _FORMAT:
                raise ValueError("it has another format")
            check_version("it", about["version"], _VERSION)
            layers = range(len(about["activations"]))
            weights, biases = ([arrays[f"{k}_{i}"] for i in layers] for k in ("weight", "bias"))
            names = [name for name in arrays if state and name.startswith("state/")]
            rest = {name.removeprefix("state/"): arrays[name] for name in names}
        network = Network(weights, biases, about["activations"])
        if not network.finite():
            raise ValueError("its weights are not finite")
    except FileNotFoundError:
        raise ValueError(f"{path} is missing: the run has saved no such checkpoint") from None
    except Exception as error:  # A damaged archive has many ways to fail.
        raise ValueError(f"{path} is not a readable eh-gym checkpoint: {error}") from error
    return network, about, rest
