"""The answer of a result in one plain sentence. It needs no library, so a terminal can print it."""

from __future__ import annotations

from typing import Any

from bayesrel._input import listing, printable
from bayesrel.inference.view import Document


def headline(result: Any, document: Document) -> str:
    """Give the answer in one sentence, with a warning if a check failed or the file is in doubt.

    Parameters
    ----------
    result
        Any result.
    document
        Its ``to_dict(...)``, which says what was asked.

    Examples
    --------
    >>> import bayesrel as br
    >>> fit = br.LifetimeModel(br.read_lifetimes(br.example("ball_bearing"))).mle()
    >>> headline(fit, fit.to_dict())
    'The age by which 10% of units fail (B10) is 28.07 (90% interval 18.07 to 38.69).'
    """
    sentence = result.view(document).sentence
    checks = document.get("checks", ())
    failed = [check["name"] for check in checks if check["status"] == "fail"]
    if failed and "calibration" not in failed:
        verb = "check" if len(failed) == 1 else "checks"
        sentence = f"Do not rely on this, since the {listing(failed)} {verb} failed: {sentence}"
    doubts = [c["message"] for c in checks if c["name"] == "reading" and c["status"] == "warn"]
    warning = f" But the file may have been misread: {doubts[0]}" if doubts else ""
    return printable(f"{sentence[0].upper()}{sentence[1:]}.{warning}")
