"""Text that can be printed whatever the output's encoding, such as Windows' cp1252 in a pipe."""

from __future__ import annotations

import codecs
import sys

ERRORS = "bayesrel-spell"  # the name of the error handler, for `str.encode` and streams
_SPELLED = {
    **{"∞": "inf", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "∝": "proportional to", "±": "+/-"},
    **{"−": "-", "–": "-", "—": "-", "…": "...", "·": "*", "×": "*", "→": "->", "²": "^2"},
    **{"√": "sqrt", "Σ": "sum", "∑": "sum", "∫": "integral", "χ": "chi", "σ": "sigma", "μ": "mu"},
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED.get(c) or ascii(c)[1:-1] for c in missing), error.end


codecs.register_error(ERRORS, _spell)


def encodable(text: str) -> str:
    """Spell out the symbols that standard output lacks, and escape any other such character."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, ERRORS).decode(encoding)
