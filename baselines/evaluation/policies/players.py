"""Chooses how to play anything that counts as a policy."""

import inspect
import math
from dataclasses import replace
from functools import partial
from typing import Any

from eh_gym._utils import checks
from eh_gym.envs.actions import action_space, mode_of
from eh_gym.envs.station_spaces import station_actions, station_space
from eh_gym.scenario.scenario import Scenario, station_axis

from ...common.causal import Playable
from ...registry import BASELINES, check_fit
from .environments import Maker, alike
from .identity import identity_of
from .interface import Online, Player, Solver
from .loading import loaded, saved_agent
from .per_station import PerStation
from .policy import Policy, Wrapper, check_wrapper
from .rows import seeds_of
from .sb3_checks import at_a_station, fit, trained_mode
from .sb3_models import LIBRARIES, BatchedModel, is_model
from .stack import wrapped
from .stages import is_ours, staging_of
from .tuned_file import Tuning
from .user_player import CellsPlayer, EnvPlayer, EpisodePlayer, UserPlayer, takes


def player_of(
    policy: Any,
    scenario: Scenario | Maker,
    options: dict[str, Any],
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
        options = tuning.options | options
        rule = tuning.rule if tuning.rule in BASELINES else _made(tuning.rule, options)
        own = options if tuning.rule in BASELINES else {}
        player = player_of(replace(given, policy=rule), maker, own, action, wrapper, trust)
        player.options = options
        if not any(alike(each, maker.scenario) for each in tuning.scenarios):
            player.remarks.append("was tuned on another scenario.")
        return player
    player = _player(given, maker, options, action, wrapper)
    if given.independent is not None:
        player.independent = given.independent
    if given.independent and isinstance(player, UserPlayer):
        player.reseeds = True
    return player


def _made(rule: str, options: dict[str, Any]) -> Any:
    """The policy that the function of a trusted tuning makes of its options."""
    if not callable(make := loaded(rule, trust=True)):
        raise ValueError(
            f"a saved tuning names the rule {rule!r}, which is no baseline or function"
        )
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        raise ValueError(f"{rule} does not take the options of its tuning: {error}") from None
    return make(**options)


def _player(
    given: Policy,
    maker: Maker,
    options: dict[str, Any],
    action: str | None,
    wrapper: Wrapper | None,
) -> Player:
    scenario, name = maker.scenario, given.policy if isinstance(given.policy, str) else None
    if name in BASELINES:
        _refuse_settings(given, name, takes_action=name == "random")
        check_fit(name, scenario)
        return baseline_player(name, scenario, options, given.action or action or maker.action)
    if options:
        raise ValueError(f"only baselines take options, such as {next(iter(options))!r}")
    policy = given.policy if name is None else saved_agent(name, scenario)
    if given.per_station and not station_axis(scenario):
        raise ValueError("per_station needs a network, such as EHOFDMANetwork-v0")
    if isinstance(policy, Playable):
        mode = policy.causal(scenario).mode
        _refuse_settings(given, name or "an eh-gym agent", takes_action=given.action == mode)
        remarks = policy._remarks(scenario) if hasattr(policy, "_remarks") else []
        identity = policy._digest() if hasattr(policy, "_digest") else given.key
        return Online(scenario, policy.causal, identity=identity, remarks=remarks)
    if given.sees == "observation":
        wrapper = wrapper if given.wrapper is None else given.wrapper
        given = replace(given, wrapper=wrapper, action=_mode_for(given, action))
    player = _users_player(given, maker)
    player.identity = identity_of(given, maker, player)
    return player


def _mode_for(given: Policy, usual: str | None) -> str | None:
    """A model plays the mode that it was trained in. `usual` is the `action` of `compare`."""
    trained = trained_mode(given.policy) if is_model(given.policy) else None
    if trained and given.action not in (None, trained):
        raise ValueError(
            f"the model was trained with action={trained!r}, not {given.action!r}: leave action out"
        )
    return trained or given.action or usual


def _users_player(given: Policy, maker: Maker) -> Player:
    scenario = maker.scenario
    if given.per_station:
        given = replace(given, policy=_per_station(given, maker))
    if given.sees == "observation":
        player = _of_model(given, maker) if is_model(given.policy) else _of_function(given, maker)
        player.observes = True
        return player
    _check_callable(given.policy, given.sees)
    if given.sees == "episode":
        return EpisodePlayer(scenario, given.policy, offline=True)
    mode = given.action and mode_of(scenario, given.action)
    return CellsPlayer(scenario, given.policy, True, mode, batched=given.batched, independent=None)


def baseline_player(
    name: str, scenario: Scenario, options: dict[str, Any], action: str | None = None
) -> Player:
    baseline = BASELINES[name]
    target = baseline.load()
    if name == "random":
        options = {**options, "action": action}
    if options:
        known = list(inspect.signature(target).parameters)[1 + baseline.offline :]
        if not known:
            raise ValueError(f"{name} takes no options, but got {next(iter(options))!r}")
        for option in options:
            checks.choice(f"option of {name}", option, known)
        target = partial(target, **options)
    kind = Solver if baseline.offline else Online
    return kind(
        scenario, target, baseline=name, options=options, offline=baseline.offline, identity=name
    )


def _per_station(given: Policy, maker: Maker) -> PerStation:
    policy, count = given.policy, maker.scenario.n_stations
    space: Any = given.action and action_space(
        maker.scenario, mode_of(maker.scenario, given.action)
    )
    if given.sees == "observation":
        env = wrapped(maker, mode_of(maker.scenario, given.action or maker.action), given.wrapper)
        station_space(env, count)  # It refuses a wrapper that loses the axis of stations.
        space = env.action_space
        policy = at_a_station(policy, env, given.batched) if is_model(policy) else policy
    _check_callable(policy, given.sees)
    width = None if space is None else math.prod(station_actions(space, count).shape or ())
    return PerStation(policy, count, given.batched, width)


def _of_model(given: Policy, maker: Maker) -> Player:
    model, env = fit(given.policy, maker, given.action, given.wrapper)
    scenario, mode = maker.scenario, env.unwrapped.action_mode
    if model.is_sb3 and given.wrapper is None and maker.spec is None:
        return Online(scenario, partial(BatchedModel, model=model, mode=mode))
    if model.is_sb3 and (staging := staging_of(env)):
        return CellsPlayer(scenario, model, False, mode, staging, batched=True)
    return EnvPlayer(
        scenario, model, maker, mode, given.wrapper, batched=given.batched, independent=None
    )


def _of_function(given: Policy, maker: Maker) -> Player:
    policy, scenario, batched = given.policy, maker.scenario, given.batched
    _check_callable(policy)
    mode = mode_of(scenario, given.action or maker.action)
    # Any other wrapper may hand its environment to the policy, so it must be a real one.
    if batched and maker.spec is None and (given.wrapper is None or is_ours(given.wrapper)):
        staging = given.wrapper and staging_of(wrapped(maker, mode, given.wrapper))
        return CellsPlayer(scenario, policy, False, mode, staging, batched=True, independent=None)
    return EnvPlayer(
        scenario, policy, maker, mode, given.wrapper, batched=batched, independent=None
    )


def _check_callable(policy: Any, sees: str = "observation") -> None:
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
    # The signature of any other object, or that under a decorator, may mislead.
    plain = inspect.isfunction(policy) or inspect.ismethod(policy)
    if plain and not takes(policy, len(given), follow=False):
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
