"""Kernels give the same answers interpreted and compiled, and survive a faulty cache."""

import importlib.util
import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.event import install_recorder

pytestmark = pytest.mark.compiled

SOURCE = """
from countfit._common.jit import inner, kernel

@inner
def _step(value):
    return value + {step}

@kernel
def advance(values, rounds):
    for _ in range(rounds):
        for i in range(len(values)):
            values[i] = _step(values[i])
    return 1.0 / rounds
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """The same kernel as a new process would find it, with a cache in `tmp_path`."""
    monkeypatch.setenv("COUNTFIT_COMPILE", "auto")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load(step="1"):
        path, text = tmp_path / "counting.py", SOURCE.format(step=step)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        spec = importlib.util.spec_from_file_location("counting", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "counting", module)
        spec.loader.exec_module(module)
        return module.advance

    return load


def run(advance, rounds):
    """What three zeros become, and whether anything was compiled on the way."""
    values = np.zeros(3)
    with install_recorder("numba:compile") as compilations:
        advance(values, rounds)
    return values.tolist(), bool(compilations.buffer)


def test_small_work_is_interpreted_and_long_work_starts_again_compiled(fresh_kernel):
    advance = fresh_kernel()
    assert run(advance, 10) == ([10] * 3, False)
    assert run(advance, 1_000_000) == ([1_000_000] * 3, True)
    assert run(fresh_kernel(), 1_000_000) == ([1_000_000] * 3, False)


def test_small_jobs_add_up_over_processes(fresh_kernel, monkeypatch):
    at_exit, compiled = [], []
    monkeypatch.setattr("atexit.register", at_exit.append)
    while len(compiled) < 30 and not any(compiled):
        values, did_compile = run(fresh_kernel(), 5000)
        assert values == [5000] * 3
        compiled.append(did_compile)
        at_exit.pop()()
    assert compiled[-1] and len(compiled) > 2


def test_division_by_zero_gives_infinity_either_way(fresh_kernel):
    assert fresh_kernel()(np.zeros(3), 0) == np.inf


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 20])
def test_a_damaged_cache_file_is_replaced(fresh_kernel, tmp_path, suffix, kept):
    run(fresh_kernel(), 1_000_000)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert run(fresh_kernel(), 7) == ([7] * 3, True)
    assert run(fresh_kernel(), 1_000_000) == ([1_000_000] * 3, False)


def test_a_full_disk_neither_stops_the_work_nor_revives_old_code(fresh_kernel, monkeypatch):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    run(fresh_kernel(), 1_000_000)
    with monkeypatch.context() as full:
        full.setattr("numba.core.caching.IndexDataCacheFile._save_data", no_space)
        assert run(fresh_kernel("2.0"), 1_000_000)[0] == [2_000_000] * 3
    assert run(fresh_kernel("2.0"), 1_000_000)[0] == [2_000_000] * 3


FIRST_USE = """
from countfit.estimators import CLS, CML, EMM, YW
from countfit.models import INAR, INARMA, INGARCH

draws, numbers = [], []
for process in (
    INAR(1).process(alpha1=0.5, lam=2.0),
    INAR(2, "negbin").process(alpha1=0.3, alpha2=0.2, lam=1.0, nu=2.0),
    INARMA(1, 1).process(alpha1=0.4, beta1=0.4, lam=1.0),
    INGARCH(1, 1).process(omega=1.0, alpha1=0.4, beta1=0.3),
):
    y = process.simulate(100, random_state=0)
    draws += [y.tolist(), process.forecast(y, 2).quantile(0.9).tolist()]
    numbers.append(process.loglik(y))
for estimator in (YW, CLS, CML, EMM):
    fit = estimator().fit(draws[0])
    numbers += [*fit.params_, *fit.standard_errors("sandwich")]
"""
WATCHED = f"""
import json
from numba.core.event import install_recorder
with install_recorder("numba:compile") as compilations:
    exec({FIRST_USE!r})
print(json.dumps([draws, numbers, len(compilations.buffer)]))
"""


def test_first_fits_compile_nothing_and_agree_with_compiled_ones(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "COUNTFIT_COMPILE": "auto"}
    output = subprocess.check_output([sys.executable, "-c", WATCHED], env=environment, cwd=tmp_path)
    draws, numbers, n_compiled = json.loads(output)
    exec(FIRST_USE, compiled := {})
    assert n_compiled == 0
    assert draws == compiled["draws"]
    np.testing.assert_allclose(numbers, compiled["numbers"], rtol=1e-7)
