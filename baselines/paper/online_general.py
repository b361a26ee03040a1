"""Online-General (Algorithm 5): even spending, as if the harvest stayed low, middle or high.

As in Online-Know, the environment runs lines 1 and 13, and the policy chooses the loader's limit.

    s      state, a third of the harvest's range; it starts at φ[s] = state * max_harvest / 3
    p^h    forecast, the harvest that is expected in each later TTI
    T - i  ahead, the number of TTIs after this one
"""

import numpy as np

from eh_gym.episodes.markov_chain import harvest_state

from ..common.playing import Causal, View, budget_action


class OnlineGeneral(Causal):
    """Algorithm 5. Of the harvest's statistics it knows only `max_harvest`."""

    def act(self, view: View) -> np.ndarray:
        """Each cell's "budget" action, (B, 1)."""
        s, now = self.scenario, view.present()
        ahead = s.n_ttis - 1 - now.tti
        state = harvest_state(now.harvest, s.max_harvest, 3)  # lines 3-7
        forecast = (state + 0.5) * (s.max_harvest / 3)  # line 8
        saved = ahead * (now.battery - forecast) / (ahead + 1)  # line 9, equation (16)
        limit = now.battery - np.maximum(saved, 0)  # lines 10-11, and line 28 of Algorithm 4
        return budget_action(limit, now.battery)
