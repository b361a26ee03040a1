"""How a network's layers meet its features. The same code serves NumPy and torch."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

Layers = Sequence[tuple[Any, Any]]  # Each a weight (outputs, inputs) and a bias.


class Wiring(NamedTuple):
    """A row of features begins with `context` of the whole cell.

    "plain": nothing follows, and the layers are a chain.
    "users": `width` features of each user follow. The first `outputs` of them are 1 where that
    output of the user counts. The cell has `leading` outputs of its own.
    "options": `width` gains follow, and then the rate and the power of each level.
    """

    kind: str = "plain"
    context: int = 0
    width: int = 0
    outputs: int = 0
    leading: int = 1

    def join(self, seen: Any, xp: Any) -> Any:
        """Such rows, of "cell" and "users". A network's stations stand side by side in one."""
        size, cell, users = len(seen["cell"]), seen["cell"], seen["users"]
        cell, users = cell.reshape(-1, cell.shape[-1]), users.reshape(-1, *users.shape[-2:])
        users = users.swapaxes(1, 2) if self.kind == "options" else users
        parts = cell[:, : self.context], users.reshape(len(cell), -1), cell[:, self.context :]
        return xp.hstack(parts).reshape(size, -1)


def user_layers(wiring: Wiring, hidden: Sequence[int]) -> list[tuple[int, int]]:
    """The inputs and outputs of each layer of `by_user`."""
    inputs = [wiring.width + wiring.context, *(2 * size for size in hidden[:-1])]
    last = hidden[-1]
    heads = [(last, wiring.outputs), (last + wiring.context, last), (last, wiring.leading)]
    return [*zip(inputs, hidden, strict=True), *heads]


class Library(NamedTuple):
    """NumPy or torch, and its quickest way to do what the two spell differently."""

    xp: Any
    activate: Callable[[Any], Any]  # It may overwrite its argument.
    take_rows: Callable[[Any, Any], Any]  # (table, places)
    add_rows: Callable[[Any, Any, int], Any]  # (rows, cells, B): the sum of each cell's rows


def by_user(layers: Layers, wiring: Wiring, features: Any, library: Library) -> tuple[Any, Any]:
    """One network for all users: the cell's outputs and then each user's, and which ones count.

    Each layer sees a user beside the mean of the cell's users. Users who have nothing to decide are
    skipped.
    """
    xp, activate, take_rows, add_rows = library
    size, cell = len(features), features[:, : wiring.context]
    users = features[:, wiring.context :].reshape(size, -1, wiring.width)
    counts = users[:, :, : wiring.outputs] > 0
    busy = counts.any(2)
    cells, places = xp.where(busy)
    own, shared, crowd = users[cells, places], cell, busy.sum(1)[:, None] + 1
    *hidden, user_head, cell_layer, cell_head = layers
    for weight, bias in hidden:
        width = own.shape[1]
        own = own @ weight[:, :width].T
        own += take_rows(shared @ weight[:, width:].T + bias, cells)
        own = activate(own)
        shared = add_rows(own, cells, size) / crowd
    outputs = xp.zeros_like(users[:, :, : wiring.outputs])
    outputs[cells, places] = own @ user_head[0].T + user_head[1]
    whole = activate(xp.hstack([shared, cell]) @ cell_layer[0].T + cell_layer[1])
    whole = whole @ cell_head[0].T + cell_head[1]
    counted = xp.hstack([xp.ones_like(whole, dtype=bool), counts.reshape(size, -1)])
    return xp.hstack([whole, outputs.reshape(size, -1)]), counted


def option_scores(weights: Any, wiring: Wiring, features: Any, xp: Any) -> Any:
    """Score every user and level from the network's three outputs (B, 3), in the masks' order.

    They are the logarithms of the weights of an option's gain and rate, and of a price of power.
    """
    gains = features[:, wiring.context : wiring.context + wiring.width]
    levels = features[:, wiring.context + wiring.width :].reshape(len(features), 2, -1)
    gain, rate, price = (xp.exp(weights[:, k : k + 1].clip(-6, 6)) for k in range(3))
    return xp.hstack([20 * gain * gains, 12 * rate * (levels[:, 0] - price * levels[:, 1])])
