"""What the words of a header suggest about a column that has no role.

A hint never gives a role. It only sets how much the column's content must show before a reader
speaks up.
"""

from __future__ import annotations

import re

from bayesrel.tables import header
from bayesrel.tables.column import Column
from bayesrel.tables.headings import SERIAL


class Hint:
    """Words or word stems, as regular expressions with blanks between."""

    def __init__(self, words: str) -> None:
        self.pattern = re.compile(rf"\b({'|'.join(words.split())})\d*\b".replace("_", " "))

    def __call__(self, column: Column) -> bool:
        """Say whether the column's header has one of the words."""
        return bool(self.pattern.search(header.key(column.header)))


counts = Hint(
    r"""n nobs obs observations cnt counts? qty quantit\w+ freq frequency wts? wgt weights
    multiplicity (fleet|group|lot|batch|sample)_size population cases copies pieces pcs units items
    (number|no|num)_of anzahl menge cantidad nombre"""
)
entry = Hint(
    r"""entry enter\w* initial\w* init start(ing|ed)? begin\w* prior previous\w* already onset
    t0 \w*trunc?\w* burn_?in first_(seen|observed) at_(purchase|install\w*|acquisition|enrol\w*)"""
)
cutoff = Hint(r"\w*trunc?\w* cut_?off")
censoring = Hint(r"\w*cens\w* \w*trunc?\w*")
at_risk = Hint("risk remaining surviving on_test")
cumulative = Hint(r"cum cumul\w+ accumulated running_total")
totalled = Hint(r"exposure total (unit|device|drive|fleet|machine)_(hours|days|months|years)")
modes = Hint("modes? causes?")
inspecting = Hint(r"inspected examined checked tested sampled surveyed sample_size")
failing = Hint(r"fail\w* crack\w* defect\w* dead broken leak\w* bad rejects? rejected")
timing = Hint("last first date age time when at on")
returning = Hint(r"return\w* claims?")
shipping = Hint(r"ship\w* sold sales? produc\w+ built deliver\w+ volume manufactured")
period = Hint("period date month week quarter year cohort lot batch")
ageing = Hint(
    r"""\w*times? ages? li[fv]e\w* hours? hrs days? weeks? months? years? minutes seconds k?cycles?
    km miles mileage odometer meter duration ttf"""
)
living = Hint(r"li[fv]e\w* ttf tbf between to_fail\w* surviv\w+")
downtime = Hint(r"down\w* outage labou?r cost price spent wait\w* ttr mttr to_repair")
beginning = Hint(r"install\w* commission\w* in_service sold sales? purchas\w+ deliver\w+ acquired")
paperwork = Hint(r"(work_?)?orders? wo(num|no)? tickets? notifications? jobs? no nr num number")
kind_of_work = Hint(
    r"""(un)?planned (un)?scheduled prevent\w+ corrective activity type category class kind
    (work|wo|order|job|task|maint\w*)_?(type|class|code)"""
)
repairing = Hint(r"repair\w* replace\w+ breakdowns?")
reading = Hint(r"values? readings? measure\w* wear degradation crack_(length|size|depth)")
heat = Hint(r"temp\w* celsius kelvin deg_?[ck]")
stress = Hint(
    r"""temp\w* celsius kelvin deg_?[ck] volt\w* k_?v stress strain load pressure psi m_?pa
    humid\w* rh"""
)
_conditions = Hint(
    r"""temp\w* celsius kelvin fahrenheit deg\w* volt\w* k_?v current amps? stress strain load
    pressure psi m_?pa bar humid\w* rh speed rpm torque force power vibration depth length width
    height thick\w* diameter mass capacity percent\w* pct ratio rate dose concentration \w*charge
    cost price hardness altitude latitude longitude rating score year lot batch site plant line
    location region country city zone maker manufacturer supplier vendor brand model version rev
    revision design material type grade class group treatment shift operator customer position
    slot cage rack node row col column channel index zip modes? causes? comments? notes? remarks?"""
)
_MEASURED = re.compile(r"[(\[]\s*(°?[CFK]|[kmM]?(V|A|N|W|Pa|Hz|g|m)|rpm|psi|bar|lbs?|%)\s*[)\]]")


def identity(column: Column) -> bool:
    """Say whether the header names a unit, as "Serial" and "Engine no" do."""
    key = header.key(column.header)
    return key in SERIAL or (key.endswith((" id", " serial")) and not _conditions(column))


def attribute(column: Column) -> bool:
    """Say whether the header names a condition, a measurement or a label."""
    return _conditions(column) or identity(column) or measured(column)


def measured(column: Column) -> bool:
    """Say whether the header states a physical unit other than one of age."""
    return bool(_MEASURED.search(column.header))
