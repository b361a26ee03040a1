"""What a checkpoint knows a user's policy by: a model by its weights, and code by its key."""

from ..names import name_of, plain
from .environments import Maker
from .interface import Player
from .policy import Policy
from .sb3_models import Model, is_model
from .user_player import EnvPlayer


def identity_of(given: Policy, maker: Maker, player: Player) -> str | None:
    """None where code of the user's has a part in the results, and no key vouches for it."""
    model = Model(given.policy) if is_model(given.policy) else None
    has_code = model is None or model.has_own_code or isinstance(player, EnvPlayer)
    if has_code and given.key is None:
        return None
    settings = given.sees, given.action, given.batched, given.per_station, given.independent
    env = maker.spec and maker.spec.id, maker.action, plain(maker.keywords)
    wrappers = name_of(given.wrapper), getattr(player, "staging", None)
    return repr((given.key, model and model.digest(), settings, env, wrappers))
