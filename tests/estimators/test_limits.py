"""Past a limit, work is refused at once, and the error names a way out."""

import json
import subprocess
import sys

import pytest

pytestmark = [
    pytest.mark.compiled,
    pytest.mark.skipif(sys.platform != "linux", reason="caps memory with RLIMIT_AS"),
]

# Each request would take gigabytes or hours if it were tried.
REQUESTS = {
    "count": ("CML().fit([*y, 10**15])", "Count in larger units"),
    "length": ("CML().fit(np.broadcast_to(1, 10**10))", "aggregate it"),
    "span of dates": ("CML().fit(pd.Series(y[:4], [0, 1, 2, 10**12]))", "wrong date"),
    "order": ("CML(INAR(10**9)).fit(y)", "use 60 or less"),
    "number of lags": ("CML(INAR(tuple(range(1, 300)))).fit(y)", "use 60 or fewer"),
    "lag": ("YW(INMA((1, 10**9))).fit(y)", "use 400 or less"),
    "signed lags": ("CML(INGARCH(30, 30, link='log')).fit(y)", "List only the lags"),
    "auxiliary order": ("EMM(aux_lags=10**6).fit(y)", "use 400 or less"),
    "simulated path": ("EMM(moments='simulated', n_sim=10**9).fit(y)", "Lower n_sim"),
    "free probabilities": ("CML(INAR(1, 'nonparametric')).fit(y * 10**4)", "parametric law"),
    "likelihood": ("CML(INARMA(1, 2)).fit(y * 10**4)", "Use YW, CLS or EMM"),
    "horizon": ("CML().fit(y).predict(10**12)", "use 10,000 or less"),
    "distant forecast": (
        "CML().fit(pd.Series(y)).predict(pd.Index([9 * 10**6]))",
        "Forecast fewer",
    ),
    "distant score": (
        "CML().fit(pd.Series(y)).score(pd.Series({9 * 10**6: 1}))",
        "check the dates",
    ),
    "largest count shown": ("CML().fit(y).predict_pmf(1, max_count=10**12)", "or less"),
    "table": ("CML().fit(y).predict_pmf(10_000, max_count=10**6)", "ask for quantiles"),
    "draws": ("CML().fit(y).process_.simulate(10**6, n_paths=10**6)", "fewer paths"),
    "refits": ("CML().fit(y).conf_int(method=Bootstrap(10**9))", "or less"),
    "blocks": ("CLS().fit(np.tile(y, 10**4)).conf_int(method='subsampling')", "Use 'sandwich'"),
}

CHILD = """
import json, resource, sys
import numpy as np, pandas as pd
from countfit.estimators import *
from countfit.models import *

y = INAR().process(alpha1=0.5, lam=2.0).simulate(100, random_state=0)
# Compile before the caps are set.
CML().fit(y).predict_pmf(1), CLS().fit(y), CML(INARMA()).fit(y)

with open("/proc/self/statm") as status:
    memory = int(status.read().split()[0]) * resource.getpagesize() + 2**30
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
seconds = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2])) + 30
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))

for name, code in json.load(sys.stdin).items():
    try:
        eval(code)
    except Exception as error:
        print(json.dumps([name, type(error).__name__, str(error)]), flush=True)
"""


@pytest.fixture(scope="module")
def refusals():
    requests = json.dumps({name: code for name, (code, _) in REQUESTS.items()})
    child = subprocess.run(
        [sys.executable, "-c", CHILD], input=requests, capture_output=True, text=True, timeout=900
    )
    assert child.returncode == 0, child.stdout + child.stderr
    return {name: rest for name, *rest in map(json.loads, child.stdout.splitlines())}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_refusal_within_a_gigabyte_and_seconds(name, refusals):
    kind, message = refusals[name]
    assert kind == "LimitError"
    assert REQUESTS[name][1] in message
