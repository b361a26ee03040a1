"""Advantages measured against other cells that played the same episode.

No action changes the harvest, the channel or the packets, and their luck moves a return far more
than a choice does. Copies of an episode share that luck, so their mean advantage takes it away. It
adds no bias, because one copy's actions do not depend on another's. Each group's advantages are
then scaled to one size, or the scenarios with most at stake would drown the others.
"""

from typing import Any

import numpy as np
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer
from stable_baselines3.common.buffers import DictRolloutBuffer, RolloutBuffer


class _AgainstCopies:
    """Each `copies` neighbouring cells play one episode. `sizes` are those of the groups."""

    def __init__(
        self: Any, *arguments: Any, copies: int, sizes: list[int], **keywords: Any
    ) -> None:
        super().__init__(*arguments, **keywords)
        # A saved model may be loaded with other environments, of which it knows nothing.
        self.copies, self.sizes = copies if sum(sizes) == self.n_envs else 1, sizes

    def compute_returns_and_advantage(self: Any, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)  # type: ignore[misc]
        if self.copies == 1:
            return
        together = self.advantages.reshape(self.buffer_size, -1, self.copies)
        together -= together.mean(axis=2, keepdims=True)
        floor = 0.1 * self.advantages.std() + 1e-12
        for group in np.split(self.advantages, np.cumsum(self.sizes)[:-1], axis=1):
            group /= group.std() + floor


class CopiesBuffer(_AgainstCopies, RolloutBuffer):
    pass


class DictCopiesBuffer(_AgainstCopies, DictRolloutBuffer):
    pass


class MaskedCopiesBuffer(_AgainstCopies, MaskableDictRolloutBuffer):
    pass
