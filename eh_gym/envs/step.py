"""The TTI: transmit, receive, settle and reward.

Every environment, baseline and replayed schedule goes through `step`. Only `settle` changes the
state. A part that a scenario lacks is None, and then no code for it is compiled.
"""

import numpy as np

from eh_gym._utils.compilation import inner, lean
from eh_gym._utils.lanes import prefetch
from eh_gym.envs.actions import RECORDED, Parts, decode, decode_queued, first_invalid, is_clipped
from eh_gym.envs.receiving import Sent
from eh_gym.envs.world import Ledger, Record, World
from eh_gym.episodes.random_streams import BLOCKS, stream, uniform
from eh_gym.radio.bids import backlog
from eh_gym.radio.bit_loader import repair
from eh_gym.radio.handover import Handovers, choose, hand_over, measure
from eh_gym.radio.links import RECENT, Links, acknowledge, adapt, believe, hear, set_margins
from eh_gym.radio.physics import Physics, carry, charge, consumption, discharge, physics_now
from eh_gym.radio.queues import SIZE, UNSENT, Queues, age, serve
from eh_gym.radio.weighted_loader import Weighing

WHOLE, UNTIL_SETTLE, SETTLE = range(3)  # the stages of a TTI that one call plays


@lean
def step(
    world: World,
    ledger: Ledger,
    queues: Queues | None,
    links: Links | None,
    handovers: Handovers | None,
    weighing: Weighing | None,
    sent: Sent | None,
    parts: Parts,
    stages: int,
    actions: np.ndarray,
) -> int:
    """Play actions (B, K·A) in each unfinished episode and return -1, or point at a bad entry.

    With RECORDED parts it plays whole episodes, whose decisions are in the ledger already.
    """
    invalid = first_invalid(world.constants[0], parts, len(world.min_rates), actions)
    if invalid >= 0:
        return invalid
    for _ in range(world.harvest.shape[2] if parts.mode == RECORDED else 1):
        if stages != SETTLE:
            transmit(world, ledger, queues, links, weighing, parts, actions)
            if links is not None and sent is not None and parts.mode != RECORDED:
                receive(world, ledger, links, sent)
        if stages != UNTIL_SETTLE:
            settle(world, ledger, queues, links, handovers, parts, actions)
    return -1


@inner
def transmit(
    world: World,
    ledger: Ledger,
    queues: Queues | None,
    links: Links | None,
    weighing: Weighing | None,
    parts: Parts,
    actions: np.ndarray,
) -> None:
    """Each station turns its action into users, levels and powers that it can pay for."""
    _, n_stations, n_ttis = world.harvest.shape
    for row in range(world.first, world.stop):
        tti = world.ttis[row]
        line = min(tti, ledger.outcome.shape[1] - 1)
        for k in range(n_stations if tti < n_ttis else 0):
            station, outcome = world.stations[row, k], ledger.station_outcomes[row, line, k]
            physics, battery = physics_now(world.constants, station.awake), station.battery
            action = actions[row, k * parts.width : (k + 1) * parts.width]
            users, mcs = ledger.allocation[row, line, k, 0], ledger.allocation[row, line, k, 1]
            gains, unit = world.gains[row, k, tti], world.unit
            following = ((row * n_stations + k + 1) * n_ttis + tti) * gains.size
            if links is None:
                prefetch(world.gains, following, gains.size)
            else:
                gains, margins = links.believed[row, k], ledger.margins[row, line, k]
                if parts.mode != RECORDED:
                    set_margins(
                        links.margins[row, k], action[parts.margins : parts.offsets], margins
                    )
                believe(links.heard[row, k], margins, gains)
            if queues is None:
                decode(physics, parts.mode, action, gains, battery, users, mcs, unit, weighing)
            else:
                decode_queued(
                    physics, parts.mode, action, gains, battery, users, mcs, unit, weighing,
                    queues.packets[row, UNSENT], queues.served[row, k], queues.auction,
                )  # fmt: skip
            outcome.repaired = repair(physics, unit, battery, mcs)
            power, radiated = ledger.power[row, line, k], 0.0
            for n in range(len(mcs)):
                power[n] = physics.snr[np.uintp(mcs[n])] * unit[n]
                radiated += power[n]
            outcome.spent = consumption(physics, radiated)


@inner
def receive(world: World, ledger: Ledger, links: Links, sent: Sent) -> None:
    """A block fails if its true gain, less interference, is under the believed one.

    Where a user's function will overrule that, `sent` has rows, and is filled in for it.
    """
    _, n_stations, n_ttis, n_subcarriers, n_users = world.gains.shape
    physics = world.constants[0]
    for row in range(world.first, world.stop):
        tti, grid = world.ttis[row], n_subcarriers * n_users
        line = min(tti, ledger.outcome.shape[1] - 1)
        for k in range(n_stations if tti < n_ttis else 0):
            prefetch(world.gains, (((row + 4) * n_stations + k) * n_ttis + tti) * grid, grid)
            users, mcs = ledger.allocation[row, line, k, 0], ledger.allocation[row, line, k, 1]
            for n in range(n_subcarriers):
                user, interference = users[n], 0.0
                for other in range(n_stations if physics.shared_carrier else 0):
                    power = ledger.power[row, line, other, n] * (other != k)
                    interference += power * world.gains[row, other, tti, n, user]
                gain = world.gains[row, k, tti, n, user] / (1 + interference / physics.noise)
                believed = links.believed[row, k, n, user]
                ledger.failed[row, line, k, n] = mcs[n] > 0 and gain < believed
                if len(sent.mcs):
                    luck = stream(world.origins[row, 0], world.origins[row, 1], BLOCKS)
                    sent.draw[row, k, n] = uniform(luck, (tti * n_stations + k) * n_subcarriers + n)
                    sent.users[row, k, n], sent.mcs[row, k, n] = user, mcs[n]
                    sent.power[row, k, n] = ledger.power[row, line, k, n]
                    sent.sinr[row, k, n] = physics.snr[mcs[n]] * (gain / believed) if mcs[n] else 0
                    for j in range(n_users):
                        sent.gains[row, k, n, j] = world.gains[row, k, tti, n, j]


@inner
def settle(
    world: World,
    ledger: Ledger,
    queues: Queues | None,
    links: Links | None,
    handovers: Handovers | None,
    parts: Parts,
    actions: np.ndarray,
) -> None:
    """Charge the batteries, count the bits that arrived, and move on to the next TTI."""
    _, n_stations, n_ttis = world.harvest.shape
    physics = world.constants[0]
    for row in range(world.first, world.stop):
        tti = world.ttis[row]
        if tti == n_ttis:
            continue
        line, last = min(tti, ledger.outcome.shape[1] - 1), tti + 1 == n_ttis
        outcomes, rates = ledger.station_outcomes[row, line], ledger.station_rates[row, line]
        for k in range(n_stations):
            station, failed = world.stations[row, k], ledger.failed[row, line, k]
            users, mcs = ledger.allocation[row, line, k, 0], ledger.allocation[row, line, k, 1]
            action = actions[row, k * parts.width : (k + 1) * parts.width]
            station.n_clipped += is_clipped(parts.mode, action)
            _pay(physics, station, 0.0 if last else world.harvest[row, k, tti + 1], outcomes[k])
            _count_bits(physics, users, mcs, failed, rates[k], outcomes[k])
            if links is not None:
                acknowledge(users, mcs, failed, links.blocks[row, k])
                adapt(physics, links.blocks[row, k], links.margins[row, k])
                for n, power in enumerate(ledger.power[row, line, k]):
                    links.recent[row, k, n] += RECENT * (power - links.recent[row, k, n])
        if queues is not None:
            prefetch(
                world.arrivals, ((row + 2) * n_ttis + tti + 1) * rates.shape[1], rates.shape[1]
            )
            for j in range(ledger.queued.shape[2]):
                ledger.queued[row, line, j] = backlog(queues.packets[row, UNSENT], j)
            ended = ledger.packets[row, line]
            _serve_queues(queues, row, world.arrivals[row], tti, rates, ended, outcomes)
        if links is not None and not last:
            hear(physics, world.reports, row, tti + 1, links)
        if handovers is not None and queues is not None:
            for j in range(rates.shape[1]):
                ledger.serving[row, line, j] = queues.serving[row, j]
            for j in range(0 if last else rates.shape[1]):
                if parts.mode == RECORDED:
                    chosen = ledger.serving[row, line + 1, j]
                else:
                    chosen = choose(
                        handovers.strengths[row], j, actions[row], parts.offsets, parts.width
                    )
                hand_over(handovers, queues, row, j, chosen)
            if not last:
                measure(world.reports, row, tti + 1, handovers.strengths[row])
        world.ttis[row], outcomes[0].done = tti + 1, last
        _reward(
            physics, len(world.unit), rates, world.need[row], outcomes, ledger.user_rates[row, line]
        )
        ledger.outcome[row, line] = outcomes[0]
        _add_to(ledger.outcome[row, line], outcomes[1:])


@inner
def _arrive(physics: Physics, station: Record, left: float, harvest: float) -> None:
    station.battery, station.spilled = charge(physics, left, harvest)
    station.lost = (1 - physics.efficiency) * harvest


@inner
def _pay(physics: Physics, station: Record, next_harvest: float, outcome: Record) -> None:
    """Take what was spent from the grid and the battery, and let the next harvest in."""
    outcome.battery, outcome.spilled = station.battery, station.spilled
    outcome.grid = min(outcome.spent, physics.grid)
    left = carry(physics, station.battery, outcome.spent)
    outcome.lost = station.lost + (discharge(physics, station.battery, outcome.spent) - left)
    station.awake = outcome.spent > 0
    station.n_repaired += outcome.repaired
    _arrive(physics, station, left, next_harvest)
    outcome.next_battery = station.battery


@inner
def _count_bits(
    physics: Physics,
    users: np.ndarray,
    mcs: np.ndarray,
    failed: np.ndarray,
    rates: np.ndarray,
    outcome: Record,
) -> None:
    """Credit each user with the bits that it has received from one station."""
    for j in range(len(rates)):
        rates[j] = 0.0
    total = 0
    for n in range(len(mcs)):
        bits = 0 if failed[n] else physics.rates[np.uintp(mcs[n])]
        rates[np.uintp(users[n])] += bits
        total += bits
    outcome.rate = outcome.delivered = total


@inner
def _serve_queues(
    queues: Queues,
    row: int,
    arrivals: np.ndarray,
    tti: int,
    rates: np.ndarray,
    ended: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Give the received bits to the oldest packets, drop the late ones and take in the new."""
    packets, last = queues.packets[row], tti + 1 == len(arrivals)
    for outcome in outcomes:
        outcome.delivered = outcome.dropped = 0.0
    for j, deadline in enumerate(queues.deadlines):
        k = queues.serving[row, j]
        bits = int(rates[k, j]) * queues.served[row, k, j]
        delivered = serve(packets, j, deadline, bits, queues.delays[row])
        dropped = age(packets, j, deadline, last)
        if not last:
            packets[UNSENT, j, deadline - 1] = packets[SIZE, j, deadline - 1] = arrivals[tti + 1, j]
        ended[0, j], ended[1, j] = delivered, dropped
        queues.delivered[row, j] += delivered
        queues.dropped[row, j] += dropped
        outcomes[k].delivered += delivered
        outcomes[k].dropped += dropped


@inner
def _reward(
    physics: Physics,
    n_subcarriers: int,
    rates: np.ndarray,
    need: np.ndarray,
    outcomes: np.ndarray,
    user_rates: np.ndarray,
) -> None:
    """(delivered − qos_penalty × the last TTI's shortfall) / (N × the top MCS rate)."""
    lacking = 0.0
    for j in range(len(need)):
        user_rates[j] = rates[0, j]
        for k in range(1, len(rates)):
            user_rates[j] += rates[k, j]
        need[j] = max(need[j] - user_rates[j], 0.0)
        lacking += need[j]
    shortfall = lacking * outcomes[0].done / len(outcomes)
    most = n_subcarriers * physics.rates[physics.top]
    for outcome in outcomes:
        outcome.cost = shortfall + outcome.dropped
        outcome.reward = (outcome.delivered - physics.penalty * shortfall) / most


@inner
def _add_to(total: Record, outcomes: np.ndarray) -> None:
    for own in outcomes:
        total.battery += own.battery
        total.spent += own.spent
        total.grid += own.grid
        total.spilled += own.spilled
        total.lost += own.lost
        total.rate += own.rate
        total.delivered += own.delivered
        total.dropped += own.dropped
        total.cost += own.cost
        total.reward += own.reward
        total.repaired |= own.repaired


@lean
def begin(
    world: World,
    queues: Queues | None,
    links: Links | None,
    handovers: Handovers | None,
    rows: np.ndarray,
) -> None:
    """Put the episodes of `rows` in their first TTI."""
    physics = world.constants[0]
    for row in rows:
        world.ttis[row] = 0
        for k, station in enumerate(world.stations[row]):
            station.awake, station.n_clipped, station.n_repaired = False, 0, 0
            _arrive(physics, station, physics.initial, world.harvest[row, k, 0])
        for j, rate in enumerate(world.min_rates):
            world.need[row, j] = rate
        if queues is not None:
            packets = queues.packets[row]
            packets[:] = queues.delivered[row] = queues.dropped[row] = queues.delays[row] = 0
            for j, deadline in enumerate(queues.deadlines):
                packets[:, j, deadline - 1] = world.arrivals[row, 0, j]
        if links is not None:
            links.margins[row], links.blocks[row], links.recent[row] = physics.first_margin, 0, 0
            hear(physics, world.reports, row, 0, links)
        if handovers is not None and queues is not None:
            measure(world.reports, row, 0, handovers.strengths[row])
            queues.served[row], handovers.waits[row] = False, 0
            for j in range(len(world.min_rates)):
                strongest = choose(handovers.strengths[row], j, world.unit, 0, 0)
                queues.serving[row, j], queues.served[row, strongest, j] = strongest, True
