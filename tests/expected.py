"""Marks for the tests that expect a warning. Any other warning is an error."""

import pytest


def warning(text):
    return pytest.mark.filterwarnings(f"ignore:.*{text}")


# Most of these come from scenarios that are small enough to be checked by hand.
empty_episodes = warning("of the episodes are empty")
ties = warning("all policies would tie")
large_packets = warning("of the packets cannot be carried")
nothing_sent = warning("nothing can be sent in this scenario")
no_progress = warning("never beat its untrained start")
outside_range = warning("plays outside the range that it trained on")
not_modelled = warning("and plays as if there were none")
half_fail = warning("half of the blocks or more may fail")
