"""Whether more of a quantity means a better product."""

from __future__ import annotations

import re

_BETTER = re.compile(r"(new_|current_|mission_)?(reliability|mtbf|mttf|mean_life|scale|b[\d.]+)")
_WORSE = re.compile(r"(new_)?(rate|hazard|failure_probability|expected|expected_repairs|repairs)")


def of(name: str) -> int:
    """1 if more is better, -1 if it is worse, and 0 if the name does not say."""
    stem = re.split(r"[(\[]", name)[0]
    return 1 if _BETTER.fullmatch(stem) else -1 if _WORSE.fullmatch(stem) else 0
