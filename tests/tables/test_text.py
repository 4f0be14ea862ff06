"""Delimited text: every way of saving one table gives the same values, or a clear refusal."""

import gzip
import io
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bayesrel import InputError, _limits, read_lifetimes
from bayesrel.tables import EXAMPLES, delimited, example, read_text

CLEAN = "time,event,site\n450.5,1,North\n1150,0,South\n12000.25,1,North\n"
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture(autouse=True, params=["small", "bulk"])
def path_through_the_reader(request, monkeypatch):
    """Run each test again as a large file is read: by Arrow, in many stretches."""
    if request.param == "bulk":
        monkeypatch.setattr(delimited, "BULK_BYTES", 0)
        monkeypatch.setattr(delimited, "STRETCH", 20)


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_lifetimes(io.BytesIO(data), **options)


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "pipes": CLEAN.replace(",", " | "),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal comma": SEMICOLONS.replace(".", ","),
    "thousands points": "time;event;site\n450,5;1;North\n1.150;0;South\n12.000,25;1;North",
    "thousands commas": 'time,event,site\n450.5,1,North\n"1,150",0,South\n"12,000.25",1,North',
    "thousands spaces": "time;event;site\n450,5;1;North\n1\xa0150;0;South\n12 000,25;1;North",
    "apostrophes": CLEAN.replace("12000", "12'000"),
    "exponents": CLEAN.replace("1150", "1.15E+03"),
    "full-width digits": CLEAN.replace("1150", "１１５０"),
    "quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "title": "Fan life, hours\n\n" + CLEAN,
    "export details": "Report,Fans\nDate,2024-01-31\nUnits,hours\n\n" + CLEAN,
    "two header rows": "Life,,Place\n" + CLEAN,
    "units row": CLEAN.replace("site\n", "site\nh,-,\n"),
    "units row of dashes": CLEAN.replace("site\n", "site\n-,-,\n"),
    "rule": CLEAN.replace("site\n", "site\n----,-----,----\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("North\n", "North\n\n  \n,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "headers": CLEAN.replace("time,event,site", " Time (h) ,EVENT, Site "),
    "comma in a header": SEMICOLONS.replace("time", "Time, h"),
    "padding": CLEAN.replace("South", " South\0 "),
    "line break in a remark": CLEAN.replace("site", "site,remark").replace(
        "South", 'South,"worn, noisy,\nreplaced"'
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_same_data(form):
    data = read(FORMS[form], covariates=["site"])
    assert data.time.tolist() == [450.5, 1150, 12000.25]
    assert data.event.tolist() == [True, False, True]
    assert data.covariates["site"].tolist() == ["North", "South", "North"]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1252", "Süd-Größe"),
        ("cp1251", "Северный цех"),
        ("cp932", "東京工場"),
        ("cp949", "서울 공장"),
        ("gbk", "北京制造厂"),
    ],
)
def test_code_pages_are_guessed_aloud(encoding, word):
    data = read(CLEAN.replace("South", word).encode(encoding))
    assert data.covariates["site"][1] == word
    assert any("guessed" in note and "--encoding" in note for note in data.notes)


def test_a_stated_encoding_is_used():
    data = read(CLEAN.replace("South", "Łódź").encode("cp1250"), encoding="cp1250")
    assert data.covariates["site"][1] == "Łódź"


def test_accents_stored_in_two_ways_are_one_level():
    data = read("time,site\n1,Ne\u0301e\n2,N\xe9e\n")
    assert set(data.covariates["site"]) == {"N\xe9e"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("\n \n", "empty"),
        ("time,event\n", "no rows below the header"),
        ("450,1\n500,0\n", "row 1: there is no header"),
        ("450,1\ntime,event\n500,0\n", "row 1: this looks like data"),
        ("time,event,time\n1,1,2\n", 'row 1: the header "time" is duplicated'),
        ("Title\n\ntime,event\n5,1\n\nabout 7,0\n", 'row 6, column "time": "about 7" is not a'),
        ('time,note\n5,"a\nb"\nx,c\n', 'row 3, column "time"'),
        ("Hours,event\n5,1\n,0\n", 'row 3, column "Hours": the value is missing'),
        ("time,event\nn/a,1\n5,0\n", 'row 2, column "time": the value is missing'),
        ("time,event\n(450),F\n5,S\n", 'row 2, column "time"'),
        ("time,event\n5,1\n6\n", 'row 3, column "event": the status is missing'),
        ("time,event\n5,1\n#DIV/0!,0\n", "row 3.*formula"),
        ("time,event\n5,1\n10³,0\n", "row 3.*not a number"),
        ("time\n5\n1200+\n", "row 3.*status column"),
        ("time,event\n12:30,1\n", "row 2.*duration"),
        ("time,event\n5,1\n0,1\n", 'row 3, column "time": a failure at age zero'),
        ("time,event\n5,1\n-2,1\n", "row 3.*negative"),
        ("time,event\n5,1\n12,5,1\n7,0\n", "row 3: there are 3 fields under 2 headers"),
        ("time event entry\n5 1 0\n6 1 0\n7 1\n", "row 4: there are 2 fields"),
        ('time,event,note\n5,1,"big\n6,0,b\n7,1,c\n', "row 2: a quote opens"),
        ('time,event,note\n5,1,"\n6,0,"\n7,1,c\n', "row 2: a quote opens"),
        ("time,event\n5,1\ntime,event\n6,0\n", "row 3.*repeats the header"),
        ("time;event\n5.5;1\n6,5;0\n", "row 3.*another decimal mark"),
        ("id,time,event\na,5,1\nb,6,0\nTotal,11,1\n", 'row 4, column "id".*totals row'),
        ("time,event\n5,1\n6,0\nSum:,1\n", "row 4.*totals row"),
        ("id,time,event\na,5,1\nb,6,0\n,11,1\n", "row 4.*totals row"),
        ("id,time\na,5\nb,6\nNorth total,11\nc,2\n", "row 4.*totals row"),
        ("time\n5\n6\n7\n9\n27\n", "row 6.*totals row"),
        ("time,site\n1,Süd\n2,Süß\n".encode() + b"3,S\xfcd\n", "line 4.*mixes encodings"),
        (gzip.compress(CLEAN.encode(), mtime=0), "compressed"),
        ("<html><table></table></html>", "HTML"),
        (bytes(range(256)), "neither text nor a workbook"),
        ("a,b\n1,2\n", 'The columns are "a", "b".*--column time=HEADER'),
    ],
)
def test_refusals_name_the_place_and_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        "time,event,mode / 100,1,seal / 100,1,rod / 200,0,",
        "time,event,note / 100,0,ok / 100,1,leak / 200,1,",
        "time,event / 100,1 / 100,1 / 200,1 / 400,0 / 800,1",
        "id,time,status / a,50,F / b,50,F / c,100,F / d,200,S / e,400,S",
    ],
)
def test_an_age_may_be_the_sum_of_the_others_by_chance(text):
    assert read(text.replace(" / ", "\n")).units == text.count(" / ")


def test_total_can_be_a_name():
    assert read("time,damage\n5,leak\n5,total loss\n9,leak\n").units == 3
    assert read("time,maker\n5,Shell\n5,Total\n9,Total\n").units == 3
    assert read("time,damage\n5,Total\n7,Partial\n9,Total\n").units == 3


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("time;event\n1.234;1\n450;0\n", 1.234, 1234),
        ("time\tevent\n1,234\t1\n", 1234, 1.234),
        ('time,event\n"1,234",1\n"2,345",1\n', 1234, 1.234),
        ("time;event;firmware\n1.234;1;2.1\n", 1.234, 1234),
    ],
)
def test_an_ambiguous_mark_is_asked_for(content, point, comma):
    with pytest.raises(InputError, match='row 2, column "time".*--decimal'):
        read(content)
    assert read(content, decimal="point").time[0] == point
    assert read(content, decimal=",").time[0] == comma


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("time,event\n1.234,1\n", 1.234),
        ('time,event,modes\n1.234,1,"1,2"\n', 1.234),
        ("time;entry\n1.234;0,5\n", 1234),
        ("time;entry\n1,234;0,5\n", 1.234),
        ('time,event\n"1,150",1\n450,0\n', 1150),
        ("time\n1,5\n2,25\n", 1.5),
    ],
)
def test_the_file_can_settle_the_mark(content, first):
    assert read(content).time[0] == first


def test_skipped_rows_are_reported():
    notes = " ".join(read("Fans\ntime,event,site\n5,1,a\n\n6,0\n").notes)
    assert "header is row 2" in notes
    assert "1 empty row skipped (first: row 4)" in notes
    assert "fewer fields than the header: the last ones were read as empty (first: row 5)" in notes


@pytest.mark.parametrize(
    ("limit", "value"),
    [("FILE_BYTES", 30), ("ROWS", 2), ("COLUMNS", 2), ("CELLS", 5), ("LINE_CHARACTERS", 12)],
)
def test_limits(limit, value, monkeypatch):
    monkeypatch.setattr(_limits, limit, value)
    with pytest.raises(InputError, match=f"limit (of|is) {value}"):
        read(CLEAN)


def test_an_endless_stream_is_cut_off():
    class Endless:
        def read(self, size):
            return b"1\n" * size

    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read_text(Endless(), 1000)


@pytest.mark.parametrize(
    "options",
    [
        {"separator": "ab"},
        {"decimal": ";"},
        {"encoding": "nonesuch"},
        {"encoding": "zlib"},
        {"date_order": "ydm"},
        {"seperator": ","},
        {"columns": {"age": "time"}},
        {"columns": {"time": "nonesuch"}},
        {"columns": {"time": "time", "entry": "time"}},
        {"columns": "time"},
        {"sheet": "Data"},
        {"covariates": 3},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        read(CLEAN, **options)


def test_sources(tmp_path, monkeypatch):
    path = tmp_path / "данные (1).XLS"
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    with path.open() as text:
        for source in (path, str(path), "-", text, pd.read_csv(path)):
            assert read_lifetimes(source).time.tolist() == [450.5, 1150, 12000.25]
    for source in (tmp_path, tmp_path / "absent.csv", "a\0b", 7):
        with pytest.raises(InputError, match="cannot be read|Give a path"):
            read_lifetimes(source)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_in_any_encoding(encoding):
    content = 'data =\xa0"Lüfter.csv"\r\n'.encode(encoding)
    assert read_text(io.BytesIO(content), 100) == 'data = "Lüfter.csv"\n'


@pytest.mark.parametrize("name", sorted(set(EXAMPLES) - {"pumps", "turbine_part_cracks"}))
def test_examples_read_as_pandas_reads_them(name):
    frame, data = pd.read_csv(example(name)), read_lifetimes(example(name), layout="unit")
    assert data.time.tolist() == frame["time"].tolist()
    assert data.event.tolist() == frame["event"].tolist()


def test_a_small_file_needs_no_heavy_import():
    code = (
        "import sys; from bayesrel.lifetime.reading import read_lifetimes;"
        "read_lifetimes(sys.argv[1]); print({'pandas', 'pyarrow'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, str(example("generator_fan"))]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
    stated = re.findall(
        r"^\|[^|]+\| ([\d,]+)", manual.split("## Limits")[1].split("Below")[0], re.M
    )
    limits = [value for name, value in vars(_limits).items() if name.isupper()]
    assert sorted(int(text.replace(",", "")) for text in stated) == sorted(limits)
