"""The rows of a table: their labels, and the training seeds that each one stands for."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from .loading import loaded
from .policy import Policy


def labelled(policies: Any) -> dict[str, Any]:
    """Each row's policy as it was given, by label. `compare` takes this as well."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        # A torch.nn.Sequential is iterable too.
        one = isinstance(policies, str) or callable(policies) or not isinstance(policies, Iterable)
        pairs = [(_label(policy), policy) for policy in ([policies] if one else policies)]
    labels = [label for label, _ in pairs]
    if not labels:
        raise ValueError("there is no policy to compare")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(
                f"two policies are called {label!r}: give a dict with a label for each, or with "
                "one label for a list of training seeds"
            )
    return dict(pairs)


def seeds_of(policy: Any, trust: bool = False, settings: Policy | None = None) -> list[Policy]:
    """One `Policy` for each training seed. A `Policy` within another has the last word."""
    settings = settings or Policy(None)
    if isinstance(policy, Policy):
        usual = vars(Policy(None))
        own = {name: x for name, x in vars(policy).items() if name != "policy" and x != usual[name]}
        return seeds_of(policy.policy, trust, replace(settings, **own))
    if isinstance(policy, list | tuple):
        if not policy:
            raise ValueError("a list of training seeds is empty")
        return [seed for each in policy for seed in seeds_of(each, trust, settings)]
    if isinstance(policy, str | os.PathLike):
        name = os.fspath(policy)
        if (policy := loaded(name, trust)) is not name:
            return seeds_of(policy, trust, settings)
    return [replace(settings, policy=policy)]


def _label(policy: Any) -> str:
    if isinstance(policy, Policy):
        return _label(policy.policy)
    if isinstance(policy, list | tuple) and policy:
        return f"{_label(policy[0])} x {len(policy)}"
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)
