"""The diagnostics are ArviZ's, and a later sampled fit need not import it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from bayesrel.inference import compat
from bayesrel.inference.checks import mixing


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (2, 5), (2, 10), (3, 15), (2, 101)])
def test_the_diagnostics_are_those_of_arviz(chains, draws):
    noise = np.random.default_rng(draws).normal(size=(12, chains, draws))
    series = np.concatenate([signal.lfilter([1], [1, -x], noise) for x in (-0.8, 0, 0.6, 0.999)])
    series[0], series[1, 0], series[2], series[3, 0, 0] = series[0].round(), 5, 1, np.nan
    stats = compat.array_stats()
    with np.errstate(all="ignore"):
        ours = [*mixing.diagnostics(series), mixing.effective_size(series)]
        tail = stats.ess(series, method="tail", prob=(0.05, 0.95))
        theirs = [stats.rhat(series), stats.ess(series), tail, stats.ess(series, method="mean")]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)


@pytest.mark.slow
def test_a_later_sampled_fit_imports_no_arviz_and_leaves_it_whole():
    fit = "import sys, bayesrel as br; br.LifetimeModel(br.LifetimeData([1, 2, 4])).sample(); "
    later = (
        "assert not {'arviz', 'arviz_stats', 'xarray', 'scipy.stats'} & set(sys.modules); "
        "import arviz; assert sys.modules['nutpie.sample'].arviz.from_dict is arviz.from_dict"
    )
    for program in (fit, fit + later):
        subprocess.run([sys.executable, "-c", program], check=True)
