"""Chooses how to play anything that counts as a policy."""

import inspect
import math
from dataclasses import replace

from eh_gym._utils import checks
from eh_gym.envs.actions import action_space, mode_of
from eh_gym.envs.receiving import Receive
from eh_gym.envs.station_spaces import station_actions, station_space
from eh_gym.scenario.features import OFFLINE, check_support
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario, station_axis

from ...common.playing import Playable
from ...registry import BASELINES, check_fit
from ..setup import name_of, plain
from .answers import PerStation
from .environments import Maker, alike, is_ours, staging_of
from .interface import Online, Options, Player, Solver
from .loading import Tuning, made_by, saved_agent, seeds_of
from .policy import Policy, Wrapper, check_wrapper
from .sb3_models import LIBRARIES, Model, at_a_station, checked_model, is_model, mode_for
from .user_player import CellsPlayer, EnvPlayer, EpisodePlayer, UserPlayer, takes


def player_of(
    policy: object,
    scenario: Scenario | Maker,
    options: Options,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    trust: bool = False,
) -> Player:
    """Check a policy against the scenario now, so that nothing fails halfway through a run.

    `action` and `wrapper` serve where a `Policy` has none of its own.
    """
    maker = scenario if isinstance(scenario, Maker) else Maker(scenario)
    check_wrapper(wrapper)
    given, *others = seeds_of(policy, trust)
    if others:
        raise ValueError(f"these are {1 + len(others)} training seeds: give one of them here")
    if isinstance(tuning := given.policy, Tuning):
        rule, own = tuning.policy(options)
        player = player_of(replace(given, policy=rule), maker, own, action, wrapper, trust)
        if isinstance(player, UserPlayer):
            player.name, player.options = tuning.rule, tuning.options | options
        if not any(alike(each, maker.scenario) for each in tuning.scenarios):
            player.remarks.append("was tuned on another scenario.")
        return player
    if options and callable(make := given.policy) and not isinstance(make, Playable):
        made = replace(given, policy=made_by(make, options))
        player = player_of(made, maker, {}, action, wrapper, trust)
        if isinstance(player, UserPlayer):
            player.name, player.options = name_of(make), options
        return player
    player = through(maker.receive, _player(given, maker, options, action, wrapper), given.key)
    if given.independent is not None:
        player.independent = given.independent
        if isinstance(player, UserPlayer):
            player.reseeds = given.independent
    return player


def through(receive: Receive | None, player: Player, key: str | None = None) -> Player:
    """The player under a user's `receive`, which is code that a checkpoint knows by `key` alone."""
    if receive is not None:
        if player.offline:
            raise ValueError(f"{player.name} is an offline solver: it cannot play through receive")
        player.receive = receive
        player.identity = key and repr((player.identity, key, name_of(receive)))
    return player


def baseline_player(
    name: str, scenario: Scenario, options: Options, action: str | None = None
) -> Player:
    baseline = BASELINES[name]
    target, kind = baseline.load(), Solver if baseline.offline else Online
    if name == "random":
        options = {**options, "action": action}
    for option in options:
        if not (known := list(inspect.signature(target).parameters)[1 + baseline.offline :]):
            raise ValueError(f"{name} takes no options, but got {option!r}")
        checks.choice(f"option of {name}", option, known)
    offline = baseline.offline
    return kind(
        scenario, name, target, baseline=name, options=options, offline=offline, identity=name
    )


def _player(
    given: Policy, maker: Maker, options: Options, action: str | None, wrapper: Wrapper | None
) -> Player:
    scenario, name = maker.scenario, given.policy if isinstance(given.policy, str) else None
    if name in BASELINES:
        _refuse_settings(given, name, takes_action=name == "random")
        check_fit(name, scenario)
        return baseline_player(name, scenario, options, given.action or action or maker.action)
    if options:
        raise ValueError(f"only baselines take options, such as {next(iter(options))!r}")
    if given.per_station and not station_axis(scenario):
        raise ValueError("per_station needs a network, such as EHOFDMANetwork-v0")
    policy = given.policy if name is None else saved_agent(name, scenario)
    if isinstance(policy, Playable):
        mode = policy.causal(scenario).mode
        _refuse_settings(given, name or "an eh-gym agent", takes_action=given.action == mode)
        name, remarks = name_of(given.policy), policy._remarks(scenario)
        return Online(scenario, name, policy.causal, identity=policy._digest(), remarks=remarks)
    if given.sees == "observation":
        given = replace(given, wrapper=wrapper if given.wrapper is None else given.wrapper)
        action = mode_for(given, maker, action) if is_model(policy) else given.action or action
        given = replace(given, action=mode_of(scenario, action or maker.action))
    player = _users_player(given, maker)
    player.identity = _identity_of(given, maker, player)
    return player


def _users_player(given: Policy, maker: Maker) -> UserPlayer:
    s, policy, wrapper, name = maker.scenario, given.policy, given.wrapper, name_of(given.policy)
    mode, observes = given.action and mode_of(s, given.action), given.sees == "observation"
    settings: Fields = {"sees": given.sees, "mode": mode, "wrapper": wrapper}
    settings |= {"batched": given.batched, "observes": observes, "independent": None}
    if given.per_station:
        policy = _per_station(given, maker)
    elif observes and is_model(policy):
        env = maker.make(mode, wrapper)
        policy = checked_model(policy, env)
        if policy.is_sb3 and (staging := staging_of(env)):  # It acts as it does in a VecEnv.
            settings |= {"batched": True, "independent": True, "reseeds": True}
            return CellsPlayer(s, name, policy, staging, **settings)
        return EnvPlayer(s, name, policy, maker, **settings)
    _check_callable(policy, given.sees)
    if given.sees == "episode":
        check_support("an offline solver's replay", s, OFFLINE)
        settings |= {"offline": True, "independent": True}
        return EpisodePlayer(s, name, policy, **settings)
    # Any other wrapper may hand its environment to the policy, so it must be a real one.
    if observes and (not given.batched or maker.spec or not (wrapper is None or is_ours(wrapper))):
        return EnvPlayer(s, name, policy, maker, **settings)
    return CellsPlayer(
        s, name, policy, wrapper and staging_of(maker.make(mode, wrapper)), **settings
    )


def _per_station(given: Policy, maker: Maker) -> PerStation:
    s, policy = maker.scenario, given.policy
    space = None if given.action is None else action_space(s, mode_of(s, given.action))
    if given.sees == "observation":
        env = maker.make(given.action, given.wrapper)
        station_space(env, s.n_stations)  # It refuses a wrapper that loses the axis of stations.
        space = env.action_space
        policy = at_a_station(policy, env, given.batched) if is_model(policy) else policy
    _check_callable(policy, given.sees)
    width = None if space is None else math.prod(station_actions(space, s.n_stations).shape or ())
    return PerStation(policy, s.n_stations, given.batched, width)


def _identity_of(given: Policy, maker: Maker, player: UserPlayer) -> str | None:
    """A checkpoint knows a model by its weights, and a user's code by its key alone."""
    model = Model(given.policy) if is_model(given.policy) else None
    if given.key is None and (not model or model.has_own_code or isinstance(player, EnvPlayer)):
        return None
    settings = given.sees, given.action, given.batched, given.per_station, given.independent
    env = maker.spec and maker.spec.id, maker.action, plain(maker.keywords)
    wrappers = [*map(name_of, player.wrappers())], getattr(player, "staging", None)
    return repr((given.key, model and model.digest(), settings, env, wrappers))


def _check_callable(policy: object, sees: str) -> None:
    if isinstance(policy, type):
        raise ValueError(f"{policy.__name__} is a class: give an instance of it")
    if not callable(policy):
        raise ValueError(
            "a policy is a name, a run's folder, a Stable-Baselines3 model or a function from "
            f"observation to action, not {type(policy).__name__}"
        )
    if inspect.ismethod(policy) and policy.__module__.startswith(LIBRARIES):
        raise ValueError(f"give the model itself, not its {policy.__name__} method")
    given = ["scenario", "episode"] if sees == "episode" else [sees]
    if inspect.isroutine(policy) and not takes(policy, len(given), follow=False):
        raise ValueError(
            f"a policy that sees the {sees} is called with ({', '.join(given)}), but this one "
            f"takes {inspect.signature(policy)}: change it, or choose with Policy(f, sees=...)"
        )


def _refuse_settings(given: Policy, name: str, takes_action: bool) -> None:
    own = given.wrapper is not None or given.sees != "observation"
    if own or (given.action is not None and not takes_action):
        raise ValueError(
            f"{name} plays the bare scenario in its own way, so it takes no wrapper, action or "
            "sees: those are for your own functions and models"
        )
