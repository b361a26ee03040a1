"""The TTI: decide, pay, receive, serve the queues, reward.

Every environment, baseline and replayed schedule goes through `step`. What a feature adds travels
in one group. The arrays that every scenario has are passed singly, since grouping them costs one
environment a tenth of its speed.
"""

from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.lanes import prefetch
from eh_gym.envs.actions import Scratch, decode, decode_queued, first_invalid, is_clipped
from eh_gym.radio.bids import Auction
from eh_gym.radio.bit_loader import repair
from eh_gym.radio.links import OFFSET_DB, Links, acknowledge, adapt, believe
from eh_gym.radio.physics import (
    Physics,
    carry,
    charge,
    consumption,
    discharge,
    physics_now,
    transmit_power,
)
from eh_gym.radio.queues import UNSENT, Queues, age, backlog, serve
from eh_gym.scenario.scenario import Scenario

Record = Any  # One element of an array of STATE or OUTCOME, whose fields are its attributes.

STATE = record_type(
    [
        ("tti", "i8"),
        ("battery", "f8"),
        ("spilled", "f8"),  # of this TTI's harvest, to be reported with its outcome
        ("lost", "f8"),  # likewise
        ("n_clipped", "i8"),  # the episode's actions that lay outside their box
        ("n_repaired", "i8"),  # and those that asked for more than there was
        ("awake", "?"),
    ]
)
OUTCOME = record_type(
    [
        ("battery", "f8"),  # as the TTI began
        ("spent", "f8"),
        ("grid", "f8"),
        ("spilled", "f8"),
        ("lost", "f8"),
        ("rate", "f8"),  # the bits that were received
        ("delivered", "f8"),  # those that count: all of them, or with traffic whole packets
        ("dropped", "f8"),
        ("cost", "f8"),
        ("reward", "f8"),
        ("repaired", "?"),
        ("done", "?"),
    ]
)


class Ledger(NamedTuple):
    """What TTIs gave. Its first axes are (B,) for one TTI of B cells, or (B, T) for episodes."""

    outcome: np.ndarray  # of OUTCOME
    allocation: np.ndarray  # (..., 2, N): users and MCS levels
    user_rates: np.ndarray  # (..., J): the bits that each user received
    queued: np.ndarray  # (..., J): its unsent bits as the TTI began; (..., 0) if nobody asks
    margins: np.ndarray  # (..., J), in dB as played; (..., 0) on perfect links
    failed: np.ndarray  # (..., N): whether each block failed; (..., 0) on perfect links

    @classmethod
    def empty(cls, scenario: Scenario, axes: tuple[int, ...], with_queued: bool) -> "Ledger":
        n, j = scenario.n_subcarriers, scenario.n_users
        queued = np.zeros((*axes, j if with_queued else 0), np.int64)
        allocation = np.zeros((*axes, 2, n), np.int64)
        no_links = np.zeros((*axes, 0)), np.zeros((*axes, 0), bool)
        return cls(np.zeros(axes, OUTCOME), allocation, np.zeros((*axes, j)), queued, *no_links)

    def with_links(self) -> "Ledger":
        failed = np.zeros_like(self.allocation[..., 0, :], bool, "C")
        return self._replace(margins=np.zeros_like(self.user_rates), failed=failed)


# Where a TTI's margins come from: the outer loop, that and the end of the action, or the ledger.
OUTER_LOOP, OFFSETS, AS_PLAYED = range(3)


@lean
def _arrive(physics: Physics, cell: Record, left: float, harvest: float) -> None:
    cell.battery, cell.spilled = charge(physics, left, harvest)
    cell.lost = (1 - physics.efficiency) * harvest


@lean
def begin(
    constants: np.ndarray,
    rows: np.ndarray,
    harvest: np.ndarray,
    state: np.ndarray,
    need: np.ndarray,
    min_rates: np.ndarray,
) -> None:
    """Put the cells of `rows` in their first TTI."""
    physics = constants[0]
    for row in rows:
        cell = state[row]
        cell.tti, cell.awake, cell.n_clipped, cell.n_repaired = 0, False, 0, 0
        _arrive(physics, cell, physics.initial, harvest[row, 0])
        for j in range(len(min_rates)):
            need[row, j] = min_rates[j]


@lean
def _set_margins(source: int, action: np.ndarray, margins: np.ndarray, played: np.ndarray) -> None:
    for j in range(0 if source == AS_PLAYED else len(margins)):
        entry = action[len(action) - len(margins) + j] if source == OFFSETS else 0.0
        played[j] = margins[j] + OFFSET_DB * min(max(entry, -1.0), 1.0)


@lean
def _pay(
    physics: Physics,
    cell: Record,
    unit: np.ndarray,
    mcs: np.ndarray,
    harvest: np.ndarray,
    outcome: Record,
) -> None:
    """Cut the levels back to what there is, spend it, and take in the next TTI's harvest."""
    outcome.battery, outcome.spilled = cell.battery, cell.spilled
    outcome.repaired = repair(physics, unit, cell.battery, mcs)
    spent = consumption(physics, transmit_power(physics, unit, mcs))
    outcome.spent, outcome.grid = spent, min(spent, physics.grid)
    left = carry(physics, cell.battery, spent)
    outcome.lost = cell.lost + (discharge(physics, cell.battery, spent) - left)
    cell.tti, cell.awake = cell.tti + 1, spent > 0
    outcome.done = cell.tti == len(harvest)
    _arrive(physics, cell, left, 0.0 if outcome.done else harvest[cell.tti])


@lean
def _receive(
    physics: Physics, users: np.ndarray, mcs: np.ndarray, user_rates: np.ndarray, outcome: Record
) -> None:
    """Credit each user with the bits that are sent to it."""
    for j in range(len(user_rates)):
        user_rates[j] = 0.0
    rate = 0
    for n in range(len(mcs)):
        bits = physics.rates[np.uintp(mcs[n])]
        user_rates[np.uintp(users[n])] += bits
        rate += bits
    outcome.rate = outcome.delivered = rate


@lean
def _lose(
    physics: Physics,
    users: np.ndarray,
    mcs: np.ndarray,
    failed: np.ndarray,
    user_rates: np.ndarray,
    outcome: Record,
) -> None:
    """Take the bits of the failed blocks away again."""
    for n in range(len(mcs)):
        bits = physics.rates[np.uintp(mcs[n])] * failed[n]
        user_rates[np.uintp(users[n])] -= bits
        outcome.rate -= bits
    outcome.delivered = outcome.rate


@lean
def _serve_queues(
    queues: Queues,
    row: int,
    arrivals: np.ndarray,
    tti: int,
    user_rates: np.ndarray,
    queued: np.ndarray,
    outcome: Record,
) -> None:
    """Give the received bits to the oldest packets, drop the late ones and take in the new."""
    deadlines, packets = queues.deadlines, queues.packets[row]
    for j in range(len(queued)):
        queued[j] = backlog(packets[UNSENT], j)
    delivered, delays = queues.delivered[row], queues.delays[row]
    outcome.delivered = serve(deadlines, packets, user_rates, delivered, delays)
    outcome.dropped = age(deadlines, packets, arrivals, tti, queues.dropped[row])


@lean
def _reward(
    physics: Physics, n_subcarriers: int, user_rates: np.ndarray, need: np.ndarray, outcome: Record
) -> None:
    """(delivered − qos_penalty × the last TTI's shortfall) / (N × the top MCS rate)."""
    lacking = 0.0
    for j in range(len(need)):
        need[j] = max(need[j] - user_rates[j], 0.0)
        lacking += need[j]
    shortfall = lacking * outcome.done
    outcome.cost = shortfall + outcome.dropped
    most = n_subcarriers * physics.rates[physics.top]
    outcome.reward = (outcome.delivered - physics.penalty * shortfall) / most


@lean
def step(
    constants: np.ndarray,
    mode: int,
    actions: np.ndarray,
    all_gains: np.ndarray,
    harvests: np.ndarray,
    state: np.ndarray,
    need: np.ndarray,
    outcomes: np.ndarray,
    allocations: np.ndarray,
    all_rates: np.ndarray,
    unit: np.ndarray,
    scratch: Scratch,
    traffic: Any,
    imperfect: Any,
) -> int:
    """Advance each unfinished cell and return -1, or change nothing and point at a bad action.

    The gains and harvests are a `Batch`'s, and the three arrays after `need` a `Ledger`'s. Those
    and `actions` have as many rows for each cell as there are TTIs to play. `unit` and
    `scratch` are room for `decode`. `traffic` is the arrivals, `queued`, the `Queues` and the
    `Auction`. `imperfect` is the reports, where the margins come from, the ledger's `margins` and
    `failed`, and the `Links`. Either may be None, and then no code for it is compiled.
    """
    _, n_ttis, n_subcarriers, n_users = all_gains.shape
    invalid = first_invalid(constants[0], mode, n_users, actions)
    if invalid >= 0:
        return invalid
    count = len(actions) // len(state)
    for row in range(len(state)):
        cell = state[row]
        for line in range(row * count, row * count + min(count, n_ttis - cell.tti)):
            tti, physics = cell.tti, physics_now(constants, cell.awake)
            action, gains, battery = actions[line], all_gains[row, tti], cell.battery
            users, mcs = allocations[line, 0], allocations[line, 1]
            outcome, user_rates = outcomes[line], all_rates[line]
            prefetch(all_gains, ((row + 1) * n_ttis + tti) * gains.size, gains.size)

            if imperfect is not None:
                reports, source, played, failed, parts = imperfect
                links = Links(*parts)
                prefetch(reports, ((row + 1) * n_ttis + tti) * gains.size, 2 * gains.size)
                _set_margins(source, action, links.margins[row], played[line])
                gains = links.believed[row, 0]
                believe(reports[row, tti], played[line], gains)
            if traffic is None:
                decode(physics, mode, action, gains, battery, users, mcs, unit, scratch)
            else:
                queues, auction = Queues(*traffic[2]), Auction(*traffic[3])
                unsent = queues.packets[row, UNSENT]
                decode_queued(
                    physics, mode, action, gains, battery, users, mcs, unit, scratch,
                    unsent, auction,
                )  # fmt: skip
            _pay(physics, cell, unit, mcs, harvests[row], outcome)
            _receive(physics, users, mcs, user_rates, outcome)
            if imperfect is not None:
                acknowledge(all_gains[row, tti], gains, users, mcs, failed[line], links.blocks[row])
                _lose(physics, users, mcs, failed[line], user_rates, outcome)
                adapt(physics, links.blocks[row], links.margins[row])
                believe(reports[row, min(tti + 1, n_ttis - 1)], links.margins[row], gains)
            if traffic is not None:
                arrivals, queued = traffic[0][row], traffic[1][line]
                _serve_queues(queues, row, arrivals, tti, user_rates, queued, outcome)
            _reward(physics, n_subcarriers, user_rates, need[row], outcome)

            cell.n_clipped += is_clipped(mode, action)
            cell.n_repaired += outcome.repaired
    return -1
