"""xlsx, xls and ods. The two xls files were written by xlwt."""

import datetime
import io
import math
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from bayesrel import InputError, _limits, read_lifetimes, read_trials

FANS = [["Hours", "Failed"], [450.5, True], [1150, False]]
HERE = Path(__file__).parent


def xlsx(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save(stream := io.BytesIO())
    stream.seek(0)
    return stream


def ods(rows):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><table:table table:name="Data"><table:table-row>'
            + "".join(
                f'<table:table-cell office:value-type="string"><text:p>{name}</text:p>'
                "</table:table-cell>"
                for name in ("lower", "upper")
            )
            + f"</table:table-row>{rows}</table:table></office:document-content>",
        )
    stream.seek(0)
    return stream


def ods_row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def ods_five(times=1):
    return (
        '<table:table-cell office:value-type="float" office:value="5" '
        f'table:number-columns-repeated="{times}"/>'
    )


def test_a_table_away_from_the_corner():
    rows = [[], [], [None, None, "Fans"], *([None, None, *row] for row in FANS)]
    data = read_lifetimes(xlsx(Data=rows))
    assert (data.time.tolist(), data.event.tolist()) == ([450.5, 1150], [True, False])
    with pytest.raises(InputError, match='row 8, column "Hours"'):
        read_lifetimes(xlsx(Data=[*rows, [], [None, None, "x", True]]))


def test_sheets():
    other = [["time"], [7]]
    assert read_lifetimes(xlsx(Notes=[["Read me"]], Empty=[], Data=FANS)).units == 2
    with pytest.raises(InputError, match='"A", "B".*--sheet'):
        read_lifetimes(xlsx(A=FANS, B=other))
    for sheet in ("B", "b", 2, "2"):
        assert read_lifetimes(xlsx(A=FANS, B=other), sheet=sheet).time.tolist() == [7]
    with pytest.raises(InputError, match="Choose from: A, B"):
        read_lifetimes(xlsx(A=FANS, B=other), sheet=0)


def test_numbers_stored_as_text():
    assert read_lifetimes(xlsx(A=[["time"], [1.234], ["2,5"]])).time.tolist() == [1.234, 2.5]


def test_a_date_merged_over_rows_belongs_to_each():
    start, end = datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 12, 6)
    book = xlsx(
        lambda s: s.merge_cells("B2:B3"), A=[["installed", "failed"], [start, end], [start]]
    )
    data = read_lifetimes(book, window_end="2021-01-01")
    assert (data.time.tolist(), data.failures) == ([10.25, 10.25], 2)


@pytest.mark.parametrize("cell", ["#REF!", "=A2+1"])
def test_a_formula_without_a_result_is_not_a_survivor(cell):
    with pytest.raises(InputError, match='row 3, column "upper".*formula'):
        read_lifetimes(xlsx(A=[["lower", "upper"], [1, 2], [3, cell]]))


def test_a_formula_gives_its_saved_result():
    source = zipfile.ZipFile(xlsx(A=[["time"], ["=2+3"]]))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as saved:
        for name in source.namelist():
            part = source.read(name)
            for empty in (b"<v/>", b"<v />", b"<v></v>"):
                part = part.replace(empty, b"<v>5</v>")
            saved.writestr(name, part)
    assert read_lifetimes(io.BytesIO(stream.getvalue())).time.tolist() == [5]


def stored(rows, *results, on_load=True):
    """A workbook whose formulas have these results, as XlsxWriter writes it."""
    source, left = zipfile.ZipFile(xlsx(A=rows)), iter(results)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as saved:
        for name in source.namelist():
            part = re.sub(
                rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(left), source.read(name)
            )
            saved.writestr(name, part if on_load else part.replace(b'fullCalcOnLoad="1"', b""))
    return io.BytesIO(stream.getvalue())


def test_a_placeholder_of_zero_is_no_result():
    with pytest.raises(InputError, match="row 2.*formula without a result"):
        read_lifetimes(HERE / "uncalculated.xlsx")
    rows = [["time", "event"], [5, "=A2<7"], [9, "=A3<7"]]
    assert read_lifetimes(stored(rows, 1, 0)).failures == 1
    assert read_lifetimes(stored(rows, 0, 0, on_load=False)).failures == 0
    with pytest.raises(InputError, match='"failures".*formula without a result'):
        read_trials(stored([["trials", "failures"], [5, "=1+1"]], 0))


def test_uncalculated_columns_with_no_role():
    rows = [["time", "event", "kv"], [5, 1, "=1+1"], [9, 0, "=2+1"]]
    assert "ignore=kv" in read_lifetimes(stored(rows, 0, 0)).origin.doubts[0]
    assert not read_lifetimes(stored(rows, 0, 0), columns={"ignore": "kv"}).origin.doubts
    with pytest.raises(InputError, match='"kv".*formula without a result'):
        read_lifetimes(stored(rows, 0, 0), covariates=["kv"])


def test_merged_cells_in_ods():
    assert read_lifetimes(HERE / "merged.ods").upper.tolist() == [500, 500, 500, 900, math.inf]


def test_a_wide_merge_fills_the_headed_cells_that_it_covers():
    rows = [["lower", "upper", None, "lot"], [1, 5, None, "a"], [2, None, None, "b"]]
    data = read_lifetimes(xlsx(lambda s: s.merge_cells("B2:C3"), A=rows))
    assert (data.upper.tolist(), [*data.covariates], data.origin.doubts) == ([5, 5], ["lot"], ())
    data = read_lifetimes(xlsx(lambda s: s.merge_cells("A3:B3"), A=rows))
    assert data.upper.tolist() == [5, 2]
    assert "row 3, one merged cell" in data.origin.doubts[0]


def test_a_merge_among_words():
    rows = [["lot", "result"], ["a", "pass"], ["b"], ["c", "fail"]]
    assert read_trials(xlsx(lambda s: s.merge_cells("B2:B3"), A=rows)).effort.tolist() == [3]


def test_xls():
    data = read_lifetimes(HERE / "pumps.xls", window_end="2020-12-31")
    assert (data.time.tolist(), data.event.tolist()) == ([62, 30], [True, False])
    with pytest.raises(InputError, match='row 5, column "Failed"'):
        read_lifetimes(HERE / "error_cell.xls", window_end="2020-12-31")


def test_ods():
    padding = ods_row('<table:table-cell table:number-columns-repeated="1024"/>', 1_000_000)
    data = read_lifetimes(ods(ods_row(ods_five(2), 3) + ods_row(ods_five()) + padding))
    assert (data.units, data.failures) == (4, 3)
    error = (
        '<table:table-cell office:value-type="string" office:string-value="" '
        'calcext:value-type="error"/>'
    )
    with pytest.raises(InputError, match='row 2, column "upper"'):
        read_lifetimes(ods(ods_row(ods_five() + error)))


def test_limits(monkeypatch):
    with pytest.raises(InputError, match="stray cells"):
        read_lifetimes(xlsx(lambda sheet: sheet.cell(1_048_576, 16_384, 1), A=FANS))
    with pytest.raises(InputError, match="stray cells"):
        read_lifetimes(ods(ods_row(ods_five(16_000), 1_000_000)))
    monkeypatch.setattr(_limits, "WORKBOOK_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_lifetimes(xlsx(A=FANS))


def test_damaged_and_foreign_files():
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("fans.csv", "time\n5\n")
    for content in (xlsx(A=FANS).read(900), (HERE / "pumps.xls").read_bytes()[:700]):
        with pytest.raises(InputError, match="damaged"):
            read_lifetimes(io.BytesIO(content))
    with pytest.raises(InputError, match="Unpack it"):
        read_lifetimes(io.BytesIO(other.getvalue()))
    with pytest.raises(InputError, match="empty"):
        read_lifetimes(xlsx(A=[]))


def test_plain_numbers_are_dates_on_the_workbooks_own_epoch(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for row in (["installed", "failed"], [43830, None]):  # 2024-01-01
        book.active.append(row)
    book.save(tmp_path / "mac.xlsx")
    assert read_lifetimes(tmp_path / "mac.xlsx", window_end="2024-01-31").time.tolist() == [30]
