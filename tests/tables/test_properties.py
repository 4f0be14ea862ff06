"""Any input gives a result or our own error, and what is written is read back."""

import csv
import datetime
import io
from unittest import mock

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrel import InputError, read_lifetimes
from bayesrel.demonstration.reading import read_components, read_exposures, read_trials
from bayesrel.fleet.reading import read_fleet
from bayesrel.tables import delimited

NAMES = (
    "time,hours,event,status,censored,entry,count,end,lower,upper,installed,failed,removed,x,c,n,"
    "xl,xr,tr,T,E,start,stop,failures,suspensions,last inspected,trials,successes,result,exposure,"
    "component,site,"
)
AWKWARD = '|F|S|yes|no|-1|1.5|1,234|1.234|inf|-inf|nan|1e999|Total|-|"| |2020-01-31|1/2/2020'
LAYOUTS = (
    "time,event;time,censored,entry;lower,upper;installed,failed;installed,removed,status;x,c;"
    "xl,xr,c;failures,suspensions;time,failures,suspensions;trials,failures;exposure,failures"
)
HEADERS = st.sampled_from(NAMES.split(","))
CELLS = st.one_of(
    st.sampled_from(["0", "1"]),
    st.integers(0, 20).map(str),
    st.sampled_from(AWKWARD.split("|")),
    st.text(max_size=3),
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "failed_code": st.sampled_from(["1", "F", ""]),
        "decimal": st.sampled_from(".,"),
        "columns": st.dictionaries(HEADERS, HEADERS, max_size=1),
    },
)
READERS = [
    read_lifetimes,
    lambda source, **options: read_lifetimes(source, window_end=30, **options),
    lambda source, **options: read_lifetimes(source, covariates=["site"], **options),
    read_trials,
    read_exposures,
    read_components,
    lambda source, **options: read_fleet(source, "time", **options),
]


@st.composite
def grids(draw):
    headers = draw(st.sampled_from(LAYOUTS.split(";"))).split(",")
    headers = headers[draw(st.integers(0, 1)) :] + draw(st.lists(HEADERS, max_size=2))
    cells = draw(st.sampled_from([CELLS, st.sampled_from(["0", "1", "1", "1", "2", ""])]))
    row = st.lists(cells, min_size=len(headers), max_size=len(headers))
    return [headers, *draw(st.lists(row, min_size=1, max_size=4))]


def outcomes(make_source, **options):
    """What each reader makes of a source. Any error but our own escapes."""
    found = []
    for reader in READERS:
        try:
            data = reader(make_source(), **options)
        except InputError as error:
            found.append(str(error))
        else:
            names = ("lower", "upper", "entry", "count", "effort", "failures", "values", "notes")
            found.append(repr([getattr(data, name, None) for name in names]))
    return found


def in_bulk():
    return mock.patch.multiple(delimited, BULK_BYTES=0, STRETCH=15)


@given(
    st.sampled_from([b"", b"time,event\n", b"\xff\xfe", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"]),
    st.binary(max_size=60),
)
def test_any_bytes_give_a_result_or_our_error(start, rest):
    assert all(outcomes(lambda: io.BytesIO(start + rest)))


@settings(max_examples=200)
@given(grids(), st.sampled_from(",;\t"), OPTIONS)
@pytest.mark.slow
def test_large_files_are_read_as_small_ones_are(grid, separator, options):
    text = "\n".join(separator.join(row) for row in grid)
    small = outcomes(lambda: io.StringIO(text), **options)
    with in_bulk():
        assert outcomes(lambda: io.StringIO(text), **options) == small


@given(grids())
def test_any_dataframe_gives_a_result_or_our_error(grid):
    assert all(outcomes(lambda: pd.DataFrame(grid[1:], columns=grid[0])))


@given(
    st.lists(st.tuples(st.floats(1e-9, 1e12), st.booleans()), min_size=1, max_size=3),
    st.sampled_from(",;\t|"),
    st.sampled_from(["{!r}", "{:,.3f}", "{:,.0f}", "{:.3f}"]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([("1", "0"), ("F", "S"), ("yes", "no")]),
)
def test_round_trip(units, separator, form, comma, encoding, codes):
    written = [form.format(age + 1) for age, _ in units]
    marks = str.maketrans(".,", ",." if comma else ".,")
    writer = csv.writer(text := io.StringIO(), delimiter=separator)
    writer.writerow(["Hours", "Status"])
    for age, (_, failed) in zip(written, units, strict=True):
        writer.writerow([age.translate(marks), codes[not failed]])
    content = text.getvalue().encode(encoding)
    # Between commas, 1.234 is by custom a decimal, so only the option can say otherwise.
    mark = {"decimal": "," if comma else "."}
    try:
        data = read_lifetimes(io.BytesIO(content), **(mark if comma and separator == "," else {}))
    except InputError as error:
        assert "--decimal" in str(error)
        data = read_lifetimes(io.BytesIO(content), **mark)
    assert data.time.tolist() == [float(age.replace(",", "")) for age in written]
    assert data.event.tolist() == [failed for _, failed in units]


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2040, 1, 1)),
    st.integers(1, 3000),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y"]),
)
def test_a_date_is_read_rightly_or_asked_about(start, days, form):
    end = start + datetime.timedelta(days)
    text = f"installed,failed\n{start:{form}},{end:{form}}"
    try:
        data = read_lifetimes(io.StringIO(text))
    except InputError as error:
        assert "--date-order" in str(error)
        order = {"d": "dmy", "m": "mdy", "y": "ymd"}[form[1]]
        data = read_lifetimes(io.StringIO(text), date_order=order)
    assert data.time.tolist() == [days]
