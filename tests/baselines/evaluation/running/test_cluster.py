import warnings

import pytest

from eh_gym.baselines import compare
from eh_gym.baselines.evaluation import workers
from tests.baselines.evaluation.own_loop import QUICK

distributed = pytest.importorskip("distributed")


def test_no_workers_are_reported_and_a_lost_scheduler_says_how_to_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_TIMEOUT", 2)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **local) as empty, warnings.catch_warnings():
        heard = []

        def hear(message, *_):
            if "has no workers" in str(message):
                heard.append(str(message))
                empty.close()

        warnings.simplefilter("always")
        warnings.showwarning = hear
        address = empty.scheduler_address
        with pytest.raises(ConnectionError, match="lost the Dask scheduler") as caught:
            compare("naive", episodes=2, scheduler=address, checkpoint=tmp_path, **QUICK)
    assert len(heard) == 1
    assert f"dask worker {address}" in heard[0]
    assert str(caught.value).endswith("keeps what was finished")
