"""The published data sets that ship with the package."""

from __future__ import annotations

from pathlib import Path

from bayesrel._input import choose

EXAMPLES: dict[str, str] = {
    "ball_bearing": "23 ball bearings, million cycles. Lieblein and Zelen 1956, via surpyval.",
    "generator_fan": (
        "70 diesel-engine fans, hours. Nelson 1982, Applied Life Data Analysis, via R's survival."
    ),
    "ic_lfp1370": (
        "4,156 integrated circuits, 28 failures, hours. "
        "Meeker 1987, Technometrics 29, via surpyval."
    ),
    "insulating_fluid": (
        "41 breakdowns at four voltages. Meeker and Escobar 1998, via R's survival."
    ),
    "motor_insulation": "40 units at four temperatures. Meeker and Escobar 1998, via R's survival.",
    "nist_growth": (
        "One system's 10 failures in a 1,500-hour growth test. NIST/SEMATECH e-Handbook, 8.4.5.2."
    ),
    "pumps": (
        "10 pumps, failures in thousand hours. Gaver and O'Muircheartaigh 1987, via the BUGS "
        "examples."
    ),
    "turbine_part_cracks": (
        "167 inspected turbine parts, days. Meeker and Escobar 1998, via R's survival."
    ),
    "valve_seats": (
        "48 valve-seat replacements on 41 diesel engines, days. Nelson and Doganaksoy 1989, via "
        "R's survival."
    ),
}


def example(name: str) -> Path:
    """Return the path of an example file.

    Parameters
    ----------
    name
        A key of `EXAMPLES`, which also gives each file's credit.

    Examples
    --------
    >>> example("generator_fan").name
    'generator_fan.csv'
    """
    known = choose("example", str(name).removesuffix(".csv"), EXAMPLES)
    return Path(__file__).parent.parent / "examples" / f"{known}.csv"
