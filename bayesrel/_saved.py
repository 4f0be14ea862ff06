"""Saved fits: one netCDF file that ArviZ and xarray open. docs/saved.md gives the format.

The digest is verified before HDF5 reads the file. Files of 0.1.0 and 0.2.0 have checksums on their
arrays alone: a separate process reads them first, since damage can make HDF5 loop for ever. The
exact answer and a maximum-likelihood estimate are computed again from the data.
"""

from __future__ import annotations

import importlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np

from bayesrel import _limits
from bayesrel._errors import BayesrelError, InputError
from bayesrel._input import Array, printable
from bayesrel.decisions.replacing import Replacement
from bayesrel.inference import compat, disk, export, seal
from bayesrel.inference.averaging import Average
from bayesrel.inference.maximum_fit import MaximumFit
from bayesrel.inference.model import Model
from bayesrel.inference.own.kept import Kept
from bayesrel.inference.own.model import PyMCPosterior
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.result import Check, plain
from bayesrel.inference.sampling import Chains
from bayesrel.inference.studies.comparison import Comparison
from bayesrel.lifetime.as_life import Made, StatedLife
from bayesrel.lifetime.forecasting import Forecast

FORMAT = 2  # a record of format 1 is one of format 2 without its optional keys
_ATTRIBUTE = "bayesrel"
_MODELS = {
    "lifetime": "LifetimeModel",
    "passfail": "PassFailModel",
    "rate": "FailureRateModel",
    "system": "SystemModel",
    "tolerance": "ToleranceModel",
    "fleet": "FleetModel",
    "repairs": "RepairModel",
    "imperfect_repairs": "RepairModel",
    "degradation": "DegradationModel",
    "pymc": "PyMCModel",
}
_INDIRECT = ("average", "as_life")  # kinds of fit that are made from others
Fit = TypeVar("Fit")
_MOST_VALUES = 4 * _limits.DRAWN_VALUES + 20 * _limits.ROWS


def save(
    fit: Posterior | MaximumFit | Forecast | Replacement | Comparison, path: str | os.PathLike[str]
) -> None:
    """Write a fit, with its data, model, priors, draws and checks, to one netCDF file.

    A write that fails leaves an older file whole. Of a forecast or a replacement, its fit is saved;
    of a comparison, the model average. The fit of a `PyMCModel` is saved without the model.

    Examples
    --------
    >>> import tempfile
    >>> import bayesrel as br
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     br.save(br.PassFailModel(10, 0).exact(), f"{folder}/valves.nc")
    ...     round(br.load(f"{folder}/valves.nc")["reliability"].mean * 12)
    11
    """
    import xarray as xr

    fit = fit.fit if isinstance(fit, Forecast | Replacement) else fit
    fit = fit.averaged() if isinstance(fit, Comparison) else fit
    if not isinstance(fit, Posterior | MaximumFit):
        raise InputError("Only a fit can be saved: the result of sample, exact or mle.")
    record, groups = _packed(fit)
    head = {"format": FORMAT, "checksum": "sha256", "versions": compat.versions()}
    record = head | record
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {_ATTRIBUTE: json.dumps(record, default=plain)}
    packing = {"zlib": True, "complevel": 1, "fletcher32": True}  # a checksum for other readers
    encoding = {
        f"/{name}": {
            key: dict(packing)
            for key, array in group.data_vars.items()
            if array.ndim and array.size and array.dtype.kind in "fiub"
        }
        for name, group in groups.items()
    }
    content = io.BytesIO()  # HDF5 crashes the process if a write of its own fails
    tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    with disk.replacing(path) as scratch, scratch.open("wb") as file:
        file.writelines([content.getbuffer(), seal.of(content.getbuffer())])


def _packed(fit: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """A fit's record and its groups. Those of an average's fits are inside its own."""
    import xarray as xr

    model, definition = fit.model, fit.model.definition
    ours = type(model).__module__.startswith("bayesrel.")
    if not (isinstance(fit, PyMCPosterior) or (ours and definition.kind in (*_MODELS, *_INDIRECT))):
        raise InputError(
            f"A {type(model).__name__} could not be loaded again, since a saved fit holds no "
            "code. Keep its draws with fit.idata.to_netcdf."
        )
    if isinstance(definition, Made) and definition.stated.own:
        raise InputError(
            f"The family {definition.name} is your own, and a saved fit holds no code. Save the "
            "fit that gave its parameters, and call as_life again after loading that."
        )
    spec, arrays = (Kept.of(fit) if isinstance(fit, PyMCPosterior) else definition).state()
    stored, texts = _encode(arrays)
    record = {"kind": definition.kind, "spec": spec, "texts": texts, "method": fit.method}
    record["checks"], groups = plain(fit.checks), {}
    if isinstance(fit, Posterior):
        record |= {"seed": fit.seed, "run": fit.draws.run, "notes": fit.draws.notes}
        groups = export.stored(fit.draws)
    groups["model_data"] = xr.Dataset(stored)
    for number, member in enumerate(fit.fits.values() if isinstance(fit, Average) else ()):
        own, inner = _packed(member)
        record.setdefault("fits", []).append(own)
        groups |= {f"fit_{number}_{k}": x for k, x in inner.items() if k != "log_likelihood"}
    return record, groups


def _encode(arrays: Mapping[str, Array]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Text becomes codes, since netCDF cannot hold a missing string or a zero character."""
    import pandas as pd

    stored, texts = {}, {}
    for name, given in arrays.items():
        array = np.asarray(given)
        if array.dtype.kind in "OU":
            array, found = pd.factorize(array.astype(object))
            texts[name] = [str(text) for text in found]
        stored[name] = ([f"{name}_{axis}" for axis in range(array.ndim)], array)
    return stored, texts


@overload
def load(path: str | os.PathLike[str]) -> Posterior | MaximumFit | Any: ...
@overload
def load(path: str | os.PathLike[str], kind: type[Fit]) -> Fit: ...
def load(path: str | os.PathLike[str], kind: type = object) -> Any:
    """Read a saved fit. It answers new queries and makes reports without sampling again.

    Parameters
    ----------
    kind
        The class that it must have, such as `LifetimePosterior`. An editor then knows its members.

    Raises
    ------
    InputError
        If the file is damaged, is not a saved fit, or comes from a newer release.
    """
    import xarray as xr

    name = printable(str(path))
    try:
        with Path(path).open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    foreign = InputError(f"{name} is not a fit saved by bayesrel.")
    if signature != b"\x89HDF":
        raise foreign
    try:
        sealed = seal.verify(Path(path))
        options: dict[str, Any] = {"phony_dims": "sort", "create_default_indexes": False}
        # xarray would leave a file that it had opened itself locked after an error.
        with (
            Path(path).open("rb") as file,
            xr.open_datatree(file, engine="h5netcdf", **options) as tree,
        ):
            if _ATTRIBUTE not in tree.attrs:
                raise foreign
            record = json.loads(tree.attrs[_ATTRIBUTE])
            if record["format"] > FORMAT:
                raise InputError(
                    f"{name} has format {record['format']}, from a newer bayesrel; this one reads "
                    f"up to format {FORMAT}. Upgrade bayesrel to open it."
                )
            if "checksum" in record and not sealed:
                raise ValueError("its checksum is gone; another program may have changed it")
            groups = {key: node.to_dataset() for key, node in tree.children.items()}
            if sum(x.size for group in groups.values() for x in group.values()) > _MOST_VALUES:
                raise InputError(f"{name} holds more than the limit of {_MOST_VALUES:,} values.")
            arrays = {
                key: {str(k): x.to_numpy() for k, x in group.data_vars.items()}
                for key, group in groups.items()
            }
        try:
            fit = _rebuild(record, arrays)
        except BayesrelError as error:
            raise ValueError(error) from None
        if not isinstance(fit, kind):
            raise InputError(f"{name} holds a {type(fit).__name__}, not a {kind.__name__}.")
        return fit
    except BayesrelError:
        raise
    except Exception as error:  # HDF5 and a changed record can fail in any way
        reason = printable(f"{type(error).__name__}: {error}")[:200]
        raise InputError(
            f"{name} is damaged or incomplete. Save the fit again. ({reason})"
        ) from None


def _rebuild(record: dict[str, Any], groups: dict[str, dict[str, Array]]) -> Any:
    arrays = groups.get("model_data", {})
    for name, texts in record["texts"].items():
        arrays[name] = np.array([*texts, None], dtype=object)[arrays[name]]
    spec, verdicts = record["spec"], [Check(**check) for check in record["checks"]]
    if record["kind"] == "average":
        fits = {}
        for number, (name, own) in enumerate(zip(spec["names"], record["fits"], strict=True)):
            prefix = f"fit_{number}_"
            inner = {k.removeprefix(prefix): x for k, x in groups.items() if k.startswith(prefix)}
            fits[name] = _rebuild(own, inner)
        return Average.of(fits, spec["weights"], spec["query"], verdicts, record["notes"])
    model: Any
    if record["kind"] == "as_life":
        model = Model(Made.restore(spec, arrays))
    else:
        kind = getattr(importlib.import_module("bayesrel"), _MODELS[record["kind"]])
        model = kind.reopened(spec, arrays)
    if record["method"] == "mle":
        return model.mle()
    run, variables = record["run"], groups["posterior"]
    if any(x.shape[:2] != (run.get("chains", 1), run["draws"]) for x in variables.values()):
        raise ValueError("the draws do not match the sampler's settings")
    chains = Chains(variables, groups.get("sample_stats", {}))
    fields = (record["method"], record["seed"], run, chains, record["notes"], verdicts)
    return StatedLife(model, *fields) if record["kind"] == "as_life" else model.fit_of(*fields)
