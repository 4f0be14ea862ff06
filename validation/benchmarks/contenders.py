"""Each contender's way from arrays to an answer. All imports are local, so cold runs pay them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from validation.benchmarks.samples import SITES, Sample

SHAPE, SCALE, COEF = (0.4, 1.0), (7.5, 2.0), (0.0, 1.0)  # lognormal, lognormal and normal priors
SPREAD = (-1.0, 1.0)  # lognormal


class Answer(NamedTuple):
    """The logarithms of shape (or 1/sigma) and scale, their standard deviations, and the ESS."""

    centre: Any
    spread: Any = None
    ess: float | None = None


def from_intervals(intervals: Any, ess: float | None = None) -> Answer:
    """From 90% intervals, of which the first two are compared."""
    low, high = np.log(intervals[:2]).T
    return Answer((low + high) / 2, np.abs(high - low) / 3.29, ess)


def _ours(sample: Sample, family: str, method: str) -> Answer:
    import bayesrel as br

    name, sign = ("sigma", -1) if family == "lognormal" else ("shape", 1)
    priors = {name: br.priors.lognormal(sign * SHAPE[0], SHAPE[1])}
    terms = list(sample.get("covariates", ()))
    priors |= {f"coef[{term}]": br.priors.normal(*COEF) for term in terms}
    priors |= (
        {"intercept": br.priors.normal(*SCALE)} if terms else {"scale": br.priors.lognormal(*SCALE)}
    )
    formula = " + ".join(terms) or None
    columns, group = dict(sample), None
    if "site" in sample:
        columns["covariates"], group = {"site": columns.pop("site")}, "site"
        priors["spread"] = br.priors.lognormal(*SPREAD)
    model = br.LifetimeModel(
        br.LifetimeData(**columns), family, priors, formula=formula, group=group
    )
    fit = model.exact() if method == "exact" else model.sample(progressbar=False)
    scale = np.exp(fit["intercept"].interval()) if terms else fit["scale"].interval()
    b10 = fit.b_life(10, where={"site": 0} if group else dict.fromkeys(terms, 0)).interval()
    ess = next(check for check in fit.checks if check.name == "convergence").values.get("ess_bulk")
    return from_intervals([np.power(fit[name].interval(), sign), scale, b10], ess)


def exact(sample: Sample, family: str = "weibull") -> Answer:
    """Data, model, exact posterior, default checks and three intervals."""
    return _ours(sample, family, "exact")


def nuts(sample: Sample, family: str = "weibull") -> Answer:
    """The same by NUTS; its checks include the exact posterior."""
    return _ours(sample, family, "sample")


def lifelines_ml(sample: Sample, family: str = "weibull") -> Answer:
    """lifelines' maximum-likelihood estimate."""
    import lifelines

    if "covariates" in sample:
        import pandas as pd

        frame = pd.DataFrame(
            {k: sample[k] for k in ("time", "event", "entry")} | sample["covariates"]
        )
        found = lifelines.WeibullAFTFitter().fit(frame, "time", "event", entry_col="entry").params_
        return Answer(np.array([found["rho_", "Intercept"], found["lambda_", "Intercept"]]))
    fitter = lifelines.WeibullFitter() if family == "weibull" else lifelines.LogNormalFitter()
    fitter.fit(sample["time"], sample["event"], entry=sample.get("entry"))
    if family == "weibull":
        return Answer(np.log([fitter.rho_, fitter.lambda_]))
    return Answer(np.array([-math.log(fitter.sigma_), fitter.mu_]))


def _for_surpyval(sample: Sample) -> dict[str, Any]:
    return {"x": sample["time"], "c": 1 - sample["event"], "tl": sample["entry"]}


def surpyval_ml(sample: Sample, family: str = "weibull") -> Answer:
    """surpyval's maximum-likelihood estimate."""
    import surpyval

    if family == "weibull":
        return Answer(np.log(surpyval.Weibull.fit(**_for_surpyval(sample)).params[::-1]))
    mu, sigma = surpyval.LogNormal.fit(**_for_surpyval(sample)).params
    return Answer(np.array([-math.log(sigma), mu]))


def surpyval_bayes(sample: Sample, family: str = "weibull") -> Answer:
    """surpyval's posterior under the same priors, with the same three intervals."""
    import surpyval

    given = {"beta": SHAPE, "alpha": SCALE}
    priors = {name: surpyval.LogNormal.from_params(list(v)) for name, v in given.items()}
    fit = surpyval.Weibull.fit_bayes(**_for_surpyval(sample), priors=priors)
    intervals = [fit.param_cri(name, alpha_ci=0.1) for name in given]
    return from_intervals([*intervals, fit.quantile_cri(0.1, alpha_ci=0.1)])


def pm_sample(sample: Sample, family: str = "weibull") -> Answer:
    """A hand-written model under `pm.sample`, with our four chains of 1,000 + 1,000."""
    import arviz as az
    import pymc as pm

    lower = sample["lower"] if "lower" in sample else sample["time"]
    upper = sample["upper"] if "upper" in sample else np.where(sample["event"], lower, np.inf)
    entry = sample.get("entry", np.zeros(len(lower)))
    x = np.array(list(sample.get("covariates", {}).values())).T
    with pm.Model():
        shape = pm.LogNormal("shape", *SHAPE)
        log_scale = pm.Normal("log_scale", *SCALE)
        shift = pm.math.dot(x, pm.Normal("coef", *COEF, shape=x.shape[1])) if x.size else None
        if "site" in sample:
            spread = pm.LogNormal("spread", *SPREAD)
            shift = pm.Normal("effect", 0, spread, shape=SITES)[sample["site"]]

        def z(ages: Any, rows: Any) -> Any:
            centre = log_scale if shift is None else log_scale + shift[np.flatnonzero(rows)]
            return shape * (np.log(np.maximum(ages[rows], 1e-30)) - centre)

        def log_survival(ages: Any, rows: Any) -> Any:
            if family == "weibull":
                return -pm.math.exp(z(ages, rows))
            return pm.logcdf(pm.Normal.dist(), -z(ages, rows))

        failed, running = lower == upper, np.isinf(upper)
        total = log_survival(lower, running).sum() - log_survival(entry, entry > 0).sum()
        if failed.any():
            at = z(lower, failed)
            density = at - pm.math.exp(at) if family == "weibull" else -(at**2) / 2
            total += density.sum() + failed.sum() * pm.math.log(shape)
        if (between := ~(failed | running)).any():
            ends = log_survival(lower, between), log_survival(upper, between)
            total += pm.math.logdiffexp(*ends).sum()
        pm.Potential("likelihood", total)
        posterior = pm.sample(tune=1000, chains=4, cores=2, progressbar=False).posterior
    k, scale = posterior["shape"].to_numpy(), np.exp(posterior["log_scale"].to_numpy())
    b10 = scale * np.exp((math.log(-math.log(0.9)) if family == "weibull" else -1.28155) / k)
    ess = min(float(az.ess(draws)) for draws in (k, scale))
    return from_intervals([np.quantile(draws, [0.05, 0.95]) for draws in (k, scale, b10)], ess)


def script(name: str, path: str) -> None:
    """What a user's own script does with a peer: read a file, fit, print."""
    import pandas as pd

    print(globals()[name]({key: x.to_numpy() for key, x in pd.read_csv(path).items()}))
