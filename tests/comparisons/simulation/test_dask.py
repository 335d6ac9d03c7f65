import os
import signal

import joblib
import pandas as pd
import pytest

from countfit.comparisons import monte_carlo
from countfit.diagnostics import PacfTest
from countfit.estimators import CML, YW, Bootstrap
from countfit.models import INAR

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def run(statistic, **options):
    return monte_carlo(
        INAR(1).process(alpha1=0.5, lam=2.0),
        [YW(), CML()],
        n_obs=[50, 80],
        n_reps=200,
        random_state=0,
        intervals={"YW": Bootstrap(20)},
        tests={"pacf": PacfTest(2, "bootstrap")},
        statistics={"probe": statistic},
        **options,
    )


def assert_equals_a_local_run(study):
    local = run(lambda y: 0)
    for name in ("table", "estimates", "rejections", "decisions"):
        pd.testing.assert_frame_equal(study.tables[name], local.tables[name], check_exact=True)


def test_worker_processes_give_the_local_numbers(client, tmp_path):
    with joblib.parallel_config(backend="dask"):
        study = run(lambda y: os.getpid(), checkpoint=tmp_path)
    assert set(study.statistic_values["value"]) <= set(client.run(os.getpid).values())
    assert_equals_a_local_run(study)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_a_worker_killed_in_mid_run_changes_nothing(client, tmp_path):
    workers = set(client.run(os.getpid).values())
    calls, victim = tmp_path / "calls", tmp_path / "victim"

    def kill_this_worker_once(y):
        with calls.open("a") as file:
            file.write(".")
        if calls.stat().st_size > 160 and os.getpid() in workers and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return 0

    with joblib.parallel_config(backend="dask"):
        study = run(kill_this_worker_once)
    assert int(victim.read_text()) in workers
    assert study.failures.empty
    assert_equals_a_local_run(study)
