"""The "bid" action: an auction of subcarriers among users who say what a bit may cost.

Each user has two bids in watts per bit: one for the packet that is due in this TTI, and one for the
rest of its queue. A subcarrier goes to the user with the highest price × rate − power, where a
user's price is the lowest, up to its bid, that wins the bits that it wants.

`units[n]` is the power of a unit of SNR for one user on subcarrier n, and `bits` is the rate that
the user has from `users` and `mcs`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym.radio.bit_loader import level_at
from eh_gym.radio.physics import ON_HULL, PER_BIT, Physics, unit_power
from eh_gym.scenario.scenario import Scenario, per_user

SPAN = 100.0  # An action multiplies or divides the unit bid by up to this.
_PACKETS = 40  # The unit bid spreads the supply over at most this many packets.
_ROUNDS = 12  # of the auction
_RESOLUTION = 1.1  # of a price

# `due` and `total` are the bits that the user wants; `bits` are those that it has won.
_BIDDER = ("due", "total", "due_bid", "later_bid", "price", "bits")
BIDDER = record_type([(name, "f8") for name in _BIDDER] + [("waiting", "?")])


class Auction(NamedTuple):
    """What loading a TTI with queues needs. The arrays are room for use within one call."""

    unit_bid: float
    bidders: np.ndarray  # (J,) of BIDDER
    work: np.ndarray  # (J + 3, N): each user's `unit_power`, the holders' surplus, and room
    trial: np.ndarray  # (4, N): users and levels, and room for a trial of each
    waiting_gains: np.ndarray  # (N, J)

    @classmethod
    def empty(cls, scenario: Scenario) -> "Auction":
        n, j = scenario.n_subcarriers, scenario.n_users
        room = np.zeros((j + 3, n)), np.zeros((4, n), np.int64), np.zeros((n, j))
        return cls(bid_unit(scenario), np.zeros(j, BIDDER), *room)


def bid_unit(scenario: Scenario) -> float:
    """The bid, in watts per bit, that an action of 0 stands for."""
    s = scenario
    supply = max(s.max_harvest + 2 * s.grid_power, s.initial_battery / s.n_ttis)
    # However small the packets are, the highest bid must be able to spend the supply on one.
    packet = max(int(per_user(s).packet_bits.max()), s.mcs_rates[1])
    return supply / min(s.n_subcarriers * s.mcs_rates[-1], _PACKETS * packet) or 1e-5


def bid_action(
    scenario: Scenario, wake: np.ndarray, due_bids: np.ndarray, later_bids: np.ndarray
) -> np.ndarray:
    """The actions (B, 1 + 2J) for the choices to wake (B,) and bids (B, J) in watts per bit."""
    bids = np.hstack([due_bids, later_bids]) / bid_unit(scenario)
    entries = np.log(np.clip(bids, 0.5 / SPAN, SPAN)) / math.log(SPAN)
    return np.column_stack([np.where(wake, 1.0, -1.0), np.clip(entries, -1, 1)])


@lean
def backlog(unsent: np.ndarray, user: int) -> int:
    """All the bits that one user has left to send, from `unsent` (J, D)."""
    total = 0
    for k in range(unsent.shape[1]):
        total += unsent[user, k]
    return total


@lean
def _bid(unit_bid: float, entry: float) -> float:
    return unit_bid * math.exp(math.log(SPAN) * min(entry, 1.0)) if entry > -1 else 0.0


@lean
def _wins(physics: Physics, units: np.ndarray, rival: np.ndarray, price: float) -> int:
    """The bits that `price` wins on subcarriers where the best rival's surplus is `rival`."""
    bits = 0
    for n in range(len(units)):
        level = level_at(physics, ON_HULL, units[n], price)
        surplus = price * physics.rates[level] - physics.snr[level] * units[n]
        bits += physics.rates[level] * (surplus > rival[n])
    return bits


@lean
def _price(physics: Physics, bidder: Any, units: np.ndarray, rival: np.ndarray) -> float:
    """The lowest price that wins what a user wants, or its bid if none does."""
    wanted, low, high = bidder.total, 0.0, bidder.later_bid
    bits = _wins(physics, units, rival, high)
    if bits < wanted:
        if bits >= bidder.due:
            return high
        wanted, low, high = bidder.due, high, bidder.due_bid
        if _wins(physics, units, rival, high) < wanted:
            return high
    least = np.inf
    for unit in units:
        least = min(least, unit * physics.rank[ON_HULL, 0])
    low = max(low, least, bidder.price)
    while high > _RESOLUTION * low > 0:
        middle = math.sqrt(low) * math.sqrt(high)
        if _wins(physics, units, rival, middle) < wanted:
            low = middle
        else:
            high = middle
    return high


@lean
def _take(physics: Physics, auction: Auction, user: int) -> None:
    """Name a price, and take the free subcarriers and as many of the others' as it needs."""
    bidders, work, users, mcs = auction.bidders, auction.work, auction.trial[0], auction.trial[1]
    bidder, units, held, rival, lead = bidders[user], work[user], work[-3], work[-2], work[-1]
    for n in range(len(mcs)):
        rival[n] = 0.0 if users[n] == user else held[n]
    bidder.price, bidder.bits = _price(physics, bidder, units, rival), 0.0
    for n in range(len(mcs)):
        level = level_at(physics, ON_HULL, units[n], bidder.price)
        own = bidder.price * physics.rates[level] - physics.snr[level] * units[n]
        lead[n] = own - rival[n] if rival[n] > 0 else 0.0
        if rival[n] <= 0:
            users[n], mcs[n], held[n] = user, level, own
            bidder.bits += physics.rates[level]
    while bidder.bits < (bidder.due if bidder.price > bidder.later_bid else bidder.total):
        best = 0
        for n in range(len(mcs)):
            best = n if lead[n] > lead[best] else best
        if lead[best] <= 0:
            break
        loser = bidders[users[best]]
        loser.bits, loser.waiting = loser.bits - physics.rates[mcs[best]], True
        users[best], mcs[best] = user, level_at(physics, ON_HULL, units[best], bidder.price)
        held[best], lead[best] = held[best] + lead[best], 0.0
        bidder.bits += physics.rates[mcs[best]]


@lean
def _hold(physics: Physics, auction: Auction) -> None:
    """Users bid in turn, and again, higher, when they lose a subcarrier."""
    bidders, held = auction.bidders, auction.work[-3]
    users, mcs = auction.trial[0], auction.trial[1]
    for j in range(len(bidders)):
        bidders[j].price = bidders[j].bits = 0.0
        bidders[j].waiting = bidders[j].total > 0
    for n in range(len(mcs)):
        users[n], mcs[n], held[n] = 0, 0, 0.0
    for turn in range(_ROUNDS):
        for j in range(len(bidders)):
            if bidders[j].waiting:
                bidders[j].price *= 1 + 0.1 * turn  # Ever larger raises end a bidding war.
                _take(physics, auction, j)
                bidders[j].waiting = False


@lean
def _finish(physics: Physics, auction: Auction, unsent: np.ndarray) -> int:
    """Trim or top up each user to a packet's end. Return who lacks most of its due bits, or -1."""
    bidders, units, allocation = auction.bidders, auction.work, auction.trial
    users, mcs = allocation[0], allocation[1]
    for j in range(len(bidders)):
        bidder = bidders[j]
        if bidder.bits > 0:
            wanted = bidder.due if bidder.price > bidder.later_bid else bidder.total
            bidder.bits = trim(physics, j, bidder.bits, wanted, units[j], users, mcs)
    worst, least = -1, 1.0
    for j in range(len(bidders)):
        bidder = bidders[j]
        if bidder.bits < bidder.due:
            allowed = bidder.due_bid * bidder.due - _power(physics, j, units[j], users, mcs)
            bidder.bits = top_up(physics, j, bidder.bits, bidder.due, allowed, units[j], allocation)
            if bidder.bits < least * bidder.due:
                worst, least = j, bidder.bits / bidder.due
    for j in range(len(bidders) if worst < 0 else 0):
        bidder, end, k = bidders[j], 0.0, 0
        while end < min(bidder.bits, bidder.total):
            end, k = end + unsent[j, k], k + 1
        # A few bits left over would cost another TTI awake, so they may cost twice the bid.
        if 0 < end - bidder.bits <= physics.rates[physics.top]:
            allowed = 2 * bidder.later_bid * (end - bidder.bits)
            bidder.bits = top_up(physics, j, bidder.bits, end, allowed, units[j], allocation)
    return worst


@lean
def _power(
    physics: Physics, user: int, units: np.ndarray, users: np.ndarray, mcs: np.ndarray
) -> float:
    total = 0.0
    for n in range(len(mcs)):
        total += physics.snr[mcs[n]] * units[n] if users[n] == user else 0.0
    return total


@lean
def _dearest(
    physics: Physics, bidders: np.ndarray, units: np.ndarray, users: np.ndarray, mcs: np.ndarray
) -> int:
    """The user whose power is highest against the worth of its due bits."""
    worst, most = 0, -1.0
    for j in range(len(bidders)):
        if bidders[j].bits > 0:
            share = _power(physics, j, units[j], users, mcs) / (bidders[j].due_bid * bidders[j].due)
            if share > most:
                worst, most = j, share
    return worst


@lean
def load_bids(
    physics: Physics,
    auction: Auction,
    action: np.ndarray,
    gains: np.ndarray,
    unsent: np.ndarray,
    served: np.ndarray,
    battery: float,
) -> None:
    """Fill the first two rows of `auction.trial` with users and levels.

    A due packet that cannot be finished is worth nothing and blocks its queue, so its user leaves
    the auction, which is then held again.
    """
    unit_bid, bidders, units = auction.unit_bid, auction.bidders, auction.work
    count, users, mcs = len(bidders), auction.trial[0], auction.trial[1]
    available = battery + physics.grid - physics.circuit
    for j in range(count):
        bidder = bidders[j]
        bidder.due = bidder.total = 0.0
        too_large = unsent[j, 0] > len(mcs) * physics.rates[physics.top]
        if action[0] < 0 or available <= 0 or too_large or not served[j]:
            continue
        bidder.due, bidder.total = unsent[j, 0], backlog(unsent, j)
        if bidder.total == 0:
            continue
        bidder.due_bid = _bid(unit_bid, action[1 + j])
        bidder.later_bid = _bid(unit_bid, action[1 + count + j])
        if bidder.due > 0 and bidder.later_bid > bidder.due_bid:  # The due bits must go first.
            later = bidder.later_bid * (bidder.total - bidder.due)
            bidder.due_bid = bidder.later_bid = (bidder.due_bid * bidder.due + later) / bidder.total
        for n in range(len(mcs)):
            units[j, n] = unit_power(physics, gains[n, j])
    while True:
        _hold(physics, auction)
        leaver = _finish(physics, auction, unsent)
        if leaver < 0:
            if shed(physics, bidders, available, units, users, mcs):
                return
            leaver = _dearest(physics, bidders, units, users, mcs)
        bidders[leaver].due = bidders[leaver].total = 0.0


@lean
def _step_bits(physics: Physics, level: int) -> int:
    """The bits of the step from `level` to the next."""
    return physics.rates[level + 1] - physics.rates[level]


@lean
def trim(
    physics: Physics,
    user: int,
    bits: float,
    wanted: float,
    units: np.ndarray,
    users: np.ndarray,
    mcs: np.ndarray,
) -> float:
    """Drop a user's costliest steps for as long as it keeps `wanted` bits. Return its bits."""
    while bits > wanted:
        choice, worst = -1, 0.0
        for n in range(len(mcs)):
            if users[n] == user and mcs[n] > 0:
                rank = physics.rank[PER_BIT, mcs[n] - 1] * units[n]
                if rank > worst and bits - _step_bits(physics, mcs[n] - 1) >= wanted:
                    choice, worst = n, rank
        if choice < 0:
            break
        mcs[choice] -= 1
        bits -= _step_bits(physics, mcs[choice])
    return bits


@lean
def top_up(
    physics: Physics,
    user: int,
    bits: float,
    wanted: float,
    allowed: float,
    units: np.ndarray,
    allocation: np.ndarray,
) -> float:
    """Reach `wanted` bits on a user's own and the silent subcarriers, or change nothing.

    It adds at most `allowed` watts, and returns the user's bits. `allocation` (4, N) holds the
    users and the levels, and then room for a trial of each.
    """
    users, mcs, reached = allocation[2], allocation[3], bits
    for n in range(len(mcs)):
        users[n], mcs[n] = allocation[0, n], allocation[1, n]
    while reached < wanted:
        choice, best = -1, np.inf
        for n in range(len(mcs)):
            if (users[n] == user or mcs[n] == 0) and mcs[n] < physics.top:
                cost = (physics.snr[mcs[n] + 1] - physics.snr[mcs[n]]) * units[n]
                rank = cost / min(_step_bits(physics, mcs[n]), wanted - reached)
                if rank < best:
                    choice, best = n, rank
        if choice < 0:
            return bits
        allowed -= (physics.snr[mcs[choice] + 1] - physics.snr[mcs[choice]]) * units[choice]
        if allowed < 0:
            return bits
        reached += _step_bits(physics, mcs[choice])
        users[choice], mcs[choice] = user, mcs[choice] + 1
    for n in range(len(mcs)):
        allocation[0, n], allocation[1, n] = users[n], mcs[n]
    return reached


@lean
def shed(
    physics: Physics,
    bidders: np.ndarray,
    available: float,
    units: np.ndarray,
    users: np.ndarray,
    mcs: np.ndarray,
) -> bool:
    """Drop bits that are not due, dearest against their bid first, until `available` watts pay.

    Return whether that was enough. Here `units` is (J, N).
    """
    while True:
        choice, worst, power = -1, 0.0, 0.0
        for n in range(len(mcs)):
            if mcs[n] > 0:
                bidder, unit = bidders[users[n]], units[users[n], n]
                power += physics.snr[mcs[n]] * unit
                rank = physics.rank[PER_BIT, mcs[n] - 1] * unit / bidder.later_bid
                if rank > worst and bidder.bits - _step_bits(physics, mcs[n] - 1) >= bidder.due:
                    choice, worst = n, rank
        if power <= available or choice < 0:
            return power <= available or power == 0
        mcs[choice] -= 1
        bidders[users[choice]].bits -= _step_bits(physics, mcs[choice])
