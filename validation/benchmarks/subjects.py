"""Contenders for models beyond one life distribution. Ours run all their default checks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import surpyval
from surpyval.recurrent import CrowAMSAA, GeneralizedRenewal
from surpyval.univariate.competing_risks import ParametricCompetingRisks

import bayesrel as br
from validation.benchmarks import contenders
from validation.benchmarks.contenders import SCALE, SHAPE, Answer, from_intervals
from validation.benchmarks.samples import MODES, Sample

EARLY_SCALE = (3.0, 2.0)  # lognormal, for the circuits that fail


def _our_priors(scale: tuple[float, float] = SCALE) -> dict[str, Any]:
    return {"shape": br.priors.lognormal(*SHAPE), "scale": br.priors.lognormal(*scale)}


def _their_priors(scale: tuple[float, float] = SCALE) -> dict[str, Any]:
    given = {"beta": SHAPE, "alpha": scale}
    return {name: surpyval.LogNormal.from_params(list(v)) for name, v in given.items()}


def _ours(model: Any, *names: str) -> Answer:
    fit = model.exact()
    return from_intervals([fit[name].interval() for name in names])


def _theirs(fit: Any, *names: str) -> Answer:
    return from_intervals([fit.param_cri(name, alpha_ci=0.1) for name in names])


def defective(sample: Sample, family: str) -> Answer:
    """A Weibull life in a fraction of the units, with a uniform prior on that fraction."""
    priors = _our_priors(EARLY_SCALE) | {"fraction": "beta(1,1)"}
    model = br.LifetimeModel(br.LifetimeData(**sample), "defective(weibull)", priors)
    return _ours(model, "shape", "fraction", "scale")


def surpyval_defective(sample: Sample, family: str) -> Answer:
    """The same, by surpyval."""
    priors = _their_priors(EARLY_SCALE) | {"lfp_p": surpyval.prior.uniform(0, 1)}
    records = sample["time"], 1 - sample["event"], sample["count"]
    fit = surpyval.Weibull.fit_bayes(*records, priors=priors, lfp=True)
    return _theirs(fit, "beta", "lfp_p", "alpha")


def power_law(sample: Sample, family: str) -> Answer:
    """Repairs by the power law."""
    model = br.RepairModel(br.read_repairs(pd.DataFrame(sample)), priors=_our_priors())
    return _ours(model, "shape", "scale")


def surpyval_power_law(sample: Sample, family: str) -> Answer:
    """The same, by surpyval."""
    records = sample["time"], sample["system"], 1 - sample["event"]
    return _theirs(CrowAMSAA.fit_bayes(*records, priors=_their_priors()), "beta", "alpha")


def modes(sample: Sample, family: str) -> Answer:
    """A Weibull life for each recorded failure mode."""
    data = br.read_lifetimes(pd.DataFrame(sample), mode="mode")
    model = br.LifetimeModel(data, "weibull", _our_priors(), mode="mode")
    return _ours(model, "shape[crack]", "shape[wear]", "b10")


def surpyval_modes(sample: Sample, family: str) -> Answer:
    """The same, by surpyval."""
    fit = ParametricCompetingRisks.fit_bayes(
        sample["time"], sample["mode"], dist=surpyval.Weibull, priors=_their_priors()
    )
    shapes = [fit.models[mode].param_cri("beta", alpha_ci=0.1) for mode in ("crack", "wear")]
    return from_intervals([*shapes, fit.quantile_cri(0.1, alpha_ci=0.1)])


def five_modes(sample: Sample, family: str) -> Answer:
    """The whole summary: each mode's life and share, and the life without it."""
    data = br.LifetimeData(sample["time"], sample["event"], covariates={"mode": sample["mode"]})
    table = br.LifetimeModel(data, mode="mode").exact().summary()
    return from_intervals(table.loc[["shape[a]", "shape[e]"], ["lower", "upper"]].to_numpy())


def surpyval_five_modes(sample: Sample, family: str) -> Answer:
    """A fit for each mode, in which the others' failures are censored."""
    fits = [surpyval.Weibull.fit(sample["time"], 1 - (sample["mode"] == x)) for x in MODES]
    return Answer(np.log([fits[0].params[1], fits[-1].params[1]]))


def stepped(sample: Sample, family: str) -> Answer:
    """Cumulative exposure, from a row for each span."""
    fit = br.LifetimeModel(pd.DataFrame(sample), formula="load").exact()
    b10 = fit.b_life(10, where={"load": 0}).interval()
    return from_intervals([fit["shape"].interval(), np.exp(fit["intercept"].interval()), b10])


def surpyval_stepped(sample: Sample, family: str) -> Answer:
    """The same by maximum likelihood."""
    spans = sample["unit"], sample["start"], sample["stop"], 1 - sample["event"]
    fit = surpyval.WeibullAFT.fit_tvc(*spans, sample["load"][:, None])
    return Answer(np.log(fit.params[1::-1]))


def kijima(sample: Sample, family: str) -> Answer:
    """Kijima's first model."""
    model = br.RepairModel(pd.DataFrame(sample), repair="kijima1")
    return _ours(model, "shape", "scale", "restoration")


def surpyval_kijima(sample: Sample, family: str) -> Answer:
    """The same by maximum likelihood."""
    fit = GeneralizedRenewal.fit(sample["time"], sample["system"], 1 - sample["event"])
    return Answer(np.log(fit.model.params[::-1]))


def mixture(sample: Sample, family: str) -> Answer:
    """Two Weibull populations, under the default priors."""
    model = br.LifetimeModel(br.LifetimeData(**sample), "mixture(weibull,weibull)")
    return _ours(model, "scale[1]", "scale[2]", "b10")


def surpyval_mixture(sample: Sample, family: str) -> Answer:
    """The same by maximum likelihood, since surpyval has no Bayesian mixture."""
    fit = surpyval.MixtureModel.fit(sample["time"], 1 - sample["event"], dist=surpyval.Weibull, m=2)
    return Answer(np.log(np.sort(fit.params[:, 0])))


def by_part(sample: Sample, family: str) -> Answer:
    """Every part on its own, in one process. The answer is the average part's."""
    columns = dict(sample)
    data = br.LifetimeData(covariates={"part": columns.pop("part")}, **columns)
    fits = br.lifetime.fit_by(data, "part", method="exact").to_dict()["fits"]
    ends = [
        [
            [fit["quantities"][name][end] for end in ("lower", "upper")]
            for name in ("shape", "scale")
        ]
        for fit in fits.values()
    ]
    return from_intervals(np.exp(np.log(ends).mean(axis=0)))


def surpyval_by_part(sample: Sample, family: str) -> Answer:
    """A loop over surpyval's maximum-likelihood fit."""
    parts = (
        {k: x.to_numpy() for k, x in rows.items()}
        for _, rows in pd.DataFrame(sample).groupby("part")
    )
    return Answer(np.mean([contenders.surpyval_ml(part).centre for part in parts], axis=0))
