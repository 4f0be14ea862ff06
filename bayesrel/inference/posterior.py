"""A fitted model: its quantities, draws and checks."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesrel import _input
from bayesrel._console import waiting
from bayesrel._input import listing
from bayesrel.inference import checks, compat, export, view
from bayesrel.inference import predictive as replicating
from bayesrel.inference.borrowing import doubts
from bayesrel.inference.checks import fit as fit_checks
from bayesrel.inference.definition import Definition
from bayesrel.inference.draws import Draws
from bayesrel.inference.laws import Law, Measure
from bayesrel.inference.quantity import Quantity, summary_frame, summary_rows
from bayesrel.inference.result import Check, Result, announce, plain
from bayesrel.inference.sampling import Chains
from bayesrel.inference.view import Document, Table, View
from bayesrel.priors import Prior

if TYPE_CHECKING:
    import pandas as pd

_DEFINING = ("threshold", "cycle_length")  # settings that change what a quantity means
_MOMENTS = {"mean": "mean", "sd": "standard deviation"}


class Posterior(Result):
    """The result of `sample` or `exact`. Index it by a quantity's name.

    Attributes
    ----------
    model
        The model that was fitted.
    method
        ``"sample"`` or ``"exact"``.
    seed
        The seed of the draws.
    """

    definition: Definition
    draws_type: ClassVar[type[Draws]] = Draws
    _internal = (
        "definition draws draws_type quantity compared compared_sentence document "
        "bounds_on stated_for without other_priors"
    )

    def __init__(
        self,
        model: Any,
        method: str,
        seed: int,
        run: Mapping[str, Any],
        chains: Chains | None = None,
        remarks: Iterable[str] = (),
        verdicts: Iterable[Check] = (),
    ) -> None:
        self.model, self.method, self.seed, self.definition = model, method, seed, model.definition
        self.draws = self.draws_type(
            self.definition, method, seed, dict(run), chains, tuple(remarks)
        )
        self.draws.basis.fits = (self,)
        self._made: dict[str, Quantity] = {}
        with np.errstate(all="ignore"):
            self._checks = tuple(verdicts) or (
                *fit_checks.run(self.draws),
                *fit_checks.guarded("extrapolation", lambda: [self._beyond_the_data()]),
            )

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.model, self.method, self.seed, self.draws.run, self.draws.chains
        return type(self), (*fields, self.draws.notes, self._checks)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The prior of each parameter, defaults included."""
        return self.definition.priors

    @property
    def checks(self) -> tuple[Check, ...]:
        """The verdicts on this fit. Read them before the numbers."""
        return self._checks

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this fit must know."""
        return (*self.definition.notes(), *self.draws.notes)

    @property
    def log_marginal_likelihood(self) -> float | None:
        """The exact log evidence; None without an exact answer or with an improper prior."""
        if self.definition.no_exact or not all(prior.proper for prior in self.priors.values()):
            return None
        return self.definition.answer.log_evidence

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __getitem__(self, name: str) -> Quantity:
        if name not in self._made:
            self._made[name] = self.quantity(self._named.get(name) or self._find(str(name)))
        return self._made[name]

    def summary(self, ci_prob: float = 0.9, *, confidence: float | None = None) -> pd.DataFrame:
        """Median, equal-tailed interval, mean and standard deviation of each quantity.

        `confidence` adds each one's ``lower_bound``, from the exact answer where there is one.
        """
        return summary_frame([self[name] for name in self], ci_prob, confidence)

    def to_dict(self, ci_prob: float = 0.9) -> dict[str, Any]:
        """The fit in strict JSON's types, as the command line prints it."""
        quantities = [self[name] for name in self]
        return self.document(quantities, ci_prob, quantities[:1])

    def update(self, *data: Any, weight: float = 1.0, doubt: float = 0.0) -> Any:
        """Fit the data of further units by the same method, with this fit as the prior.

        `data` are as the model takes them. See its `with_prior_from` for `weight` and `doubt`;
        here the priors that would otherwise apply are this fit's own.
        """
        kind, own = type(self.model), getattr(self.definition, "alone", self.definition)
        doubts.require_simple(own, "update")
        alone = kind.restored(*own.with_data(kind(*data).data).state())
        model = alone.with_prior_from(self, weight, doubt)
        return model.sample(random_seed=self.seed) if self.method == "sample" else model.exact()

    def log_likelihood(self) -> Any:
        """The pointwise log-likelihood, truncation included, as an array (chain, draw, unit).

        A row with a count appears once for each of its units, in the order of
        ``idata.observed_data``. `bayesrel.compare` needs no such array, however large the data.
        """
        return export.log_likelihood(self.draws)

    @cached_property
    def idata(self) -> Any:
        """The fit as an `xarray.DataTree` with ArviZ's groups; levels are coordinates.

        The posterior holds the summary's quantities beside the parameters. There is a
        ``log_likelihood`` where that is small; otherwise see `log_likelihood`.
        """
        return self._tree()

    def to_arviz(self, predictive: str | None = None) -> Any:
        """A copy of `idata`, as whatever type the installed ArviZ's own functions take.

        Parameters
        ----------
        predictive
            Adds replicates, with one age for each life: ``"observed"`` as the data were seen, for
            ``loo_pit``; or ``"uncensored"``, for ``plot_ppc_censored``.
        """
        tree = self._tree()
        if note := export.left_out(self.draws):
            warnings.warn(note, stacklevel=2)
        if predictive is not None:
            tree = replicating.add(tree, self.draws, self.model.to_pymc(), predictive)
        return compat.to_arviz(tree)

    # For the rest of the package.

    def quantity(self, measure: Measure) -> Quantity:
        """The posterior of any function of the model's variables."""
        return self.draws.quantity(self._flagged(measure))

    def compared(self) -> list[Quantity]:
        """The quantities that a comparison sets side by side, the main one first."""
        return [self[name] for name, measure in self._named.items() if measure.level in (None, -1)]

    def stated_for(self, where: Mapping[str, Any]) -> Mapping[str, Any]:
        """The conditions that the `compared` quantities hold for, when asked for at `where`."""
        settings = self.definition.settings()
        return {**where, **{key: settings[key] for key in _DEFINING if key in settings}}

    def without(self, rows: Any) -> Definition | None:
        """The same model and priors, with nothing observed in those rows; None if unsupported."""
        return None

    def other_priors(self, name: str, query: Document) -> Iterable[tuple[str, Law]]:
        """The law of a quantity's score under a few other priors, each with its description."""
        return ()

    def compared_sentence(self, document: Document) -> str:
        """How a comparison words its averaged answer."""
        name = next(iter(document["quantities"]))
        return f"{name} is {view.stated(document, name)}"

    def document(
        self, quantities: Sequence[Quantity], ci_prob: float, lead: Sequence[Quantity] = ()
    ) -> dict[str, Any]:
        """The JSON of some quantities. Those in `lead`, the opening sentence's, are exact too."""
        announce(quantities)
        with waiting("Summarising"):
            definition, rows = self.definition, summary_rows(quantities, ci_prob)
        notes = list(self.notes)
        verdicts = {check.name: check for check in self.checks}
        if lead and "prior_sensitivity" in verdicts:
            verdicts |= {x.name: x for x in fit_checks.on_the_answer(self.draws, lead[0])}
        verdicts["extrapolation"] = self._extrapolation(q.measure for q in quantities)
        found = {
            "model": definition.name,
            "method": self.method,
            "seed": self.seed,
            "data": definition.facts(),
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            **definition.settings(),
        }
        if definition.origin.unit:
            found["unit"] = definition.origin.unit
        if definition.origin.layout:
            found["layout"] = definition.origin.layout
        if self.method == "sample":
            found["sampler"] = self.draws.run
        found |= {"ci_prob": ci_prob, "quantities": rows}
        if self.method == "exact":
            # A quantity can need more of the grid than the posterior itself does.
            errors = (getattr(q.law, "error", 0.0) for q in quantities)
            answer = definition.answer
            verdicts["quadrature"] = checks.quadrature(answer, max([answer.error, *errors]))
        elif lead and not definition.no_exact:
            found["exact_quantities"] = {q.name: q.settled.figures(ci_prob) for q in lead}
            notes.append(
                "The opening sentence gives the exact answer, as do its median and interval in the "
                "table. The other figures are the sampler's, and vary a little with the seed."
            )
        found["log_marginal_likelihood"] = self.log_marginal_likelihood
        found["checks"] = list(verdicts.values())
        found["notes"] = [*notes, *self._explain_nulls(rows)]
        return plain(found)

    def bounds_on(self, quantity: Quantity, confidence: float, prefix: str = "") -> dict[str, Any]:
        """The JSON of a lower bound. A sampled fit also gives the exact one, the one to sign."""
        head, key = {"quantity": quantity.name, "confidence": confidence}, f"{prefix}lower_bound"
        found = {key: head | {"value": quantity.lower_bound(confidence)}}
        if self.method == "sample" and not self.definition.no_exact:
            found[f"exact_{key}"] = head | {"value": quantity.settled.lower_bound(confidence)}
        return plain(found)

    def view(self, document: Document) -> View:
        """How `to_dict` is shown."""
        definition = self.definition
        return View(
            definition.title,
            self._sentence(document),
            list(self._tables(document)),
            {"": definition.equations()},
            definition.for_a_report,
        )

    # What a subject may change.

    def _sentence(self, document: Document) -> str:
        name = next(iter(document["quantities"]))
        return f"the posterior median of {name} is {view.stated(document, name)}"

    def _tables(self, document: Document) -> Iterable[Table]:
        return view.usual_tables(document)

    def _find(self, name: str) -> Measure:
        """A quantity that is not in the summary."""
        return self._named[_input.choose("quantity", name, self._named)]

    def _flagged(self, measure: Measure) -> Measure:
        """A measure with any remark on extrapolation that depends on the fit."""
        return measure

    @cached_property
    def _named(self) -> dict[str, Measure]:
        return {measure.name: measure for measure in self.definition.quantities()}

    def _tree(self) -> Any:
        quantities = {name: self[name].draws for name in self}
        return export.with_quantities(export.tree(self.draws), self.draws, quantities)

    def _beyond_the_data(self) -> Check:
        return self._extrapolation(map(self._flagged, self._named.values()))

    def _extrapolation(self, measures: Iterable[Measure]) -> Check:
        return checks.extrapolation(measures)

    def _explain_nulls(self, rows: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
        reasons: dict[str, list[str]] = {}
        for name, row in rows.items():
            key = next((key for key, value in row.items() if not math.isfinite(value)), None)
            if key is None:
                continue
            reason = "A dash for {} means that the figure is infinite."
            if key in _MOMENTS:
                why = f"the {_MOMENTS[key]} cannot be computed accurately"
                if math.isinf(row[key]):
                    why = f"a long tail makes the {_MOMENTS[key]} infinite"
                reason = f"Use the median of {{}}: {why}."
            reasons.setdefault(reason, []).append(name)
        for reason, names in reasons.items():
            yield reason.format(listing(names, 6))
        if not all(prior.proper for prior in self.priors.values()):
            yield "An improper prior has no marginal likelihood."
