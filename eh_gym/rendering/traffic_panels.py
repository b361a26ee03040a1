"""The panels that show the users' queues, and the packets that left them."""

from typing import Any

import numpy as np

from eh_gym.rendering.history import History
from eh_gym.rendering.panels import LOOKS, Panel, room, steps
from eh_gym.rendering.style import GREY
from eh_gym.rendering.subcarrier_panels import USER_COLOURS, colour_key, user_shades
from eh_gym.scenario.scenario import per_user


class _Bits(Panel):
    """Bits stacked in layers, in a unit that suits the scenario's packets."""

    height = 1.0
    name = ""

    def set_up(self) -> None:
        self.usual = float(per_user(self.scenario).packet_bits.max())
        units = (("Gbit", 1e9), ("Mbit", 1e6), ("kbit", 1e3), ("bit", 1.0))
        unit, self.bits = next(unit for unit in units if self.usual >= unit[1])
        self.axes.set_ylabel(f"{self.name}\n({unit})")

    def layers(self, history: History) -> list[tuple[np.ndarray, dict[str, Any]]]:
        """The bits (t,) and the look of each layer, from the bottom up."""
        raise NotImplementedError

    def top(self, history: History) -> float:
        total = np.sum([bits for bits, _ in self.layers(history)], axis=0)
        return room(self.usual, total) / self.bits

    def draw(self, history: History) -> list[Any]:
        artists, low = [], np.zeros(2 * len(history.rates))
        for bits, look in self.layers(history):
            edges, thickness = steps(bits / self.bits)
            artists.append(self.axes.fill_between(edges, low, low + thickness, **look))
            low = low + thickness
        return artists


class Backlog(_Bits):
    """Each user's unsent bits, or their total where the users outnumber the colours."""

    name, key = "Queued", "User"

    def set_up(self) -> None:
        super().set_up()
        if self.scenario.n_users <= len(USER_COLOURS):
            self.colours = colour_key(user_shades(self.scenario.n_users), 0)

    def layers(self, history: History) -> list[tuple[np.ndarray, dict[str, Any]]]:
        assert history.queued is not None
        if self.colours is None:
            return [(history.queued.sum(axis=1), {"facecolor": GREY, "linewidth": 0})]
        pairs = zip(history.queued.T, USER_COLOURS, strict=False)
        return [(bits, {"facecolor": colour, "linewidth": 0}) for bits, colour in pairs]


class Packets(_Bits):
    name = "Packets"

    def layers(self, history: History) -> list[tuple[np.ndarray, dict[str, Any]]]:
        assert history.dropped is not None
        return [(history.rates, LOOKS["delivered"]), (history.dropped, LOOKS["dropped"])]
