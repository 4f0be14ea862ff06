"""What the terminal shows of plans, distribution-free bounds and bands."""

import pytest


@pytest.mark.parametrize("more", [(), ("--mtbf", 10)])
def test_a_planned_exposure_is_not_cut_short(run, tmp_path, more):
    page = tmp_path / "plan.html"
    out = run("plan", "rate", "--mtbf", 1000, *more, "--confidence", 0.8, "--report", page).out
    for text in (out, page.read_text(encoding="utf-8")):
        assert text.count("1,609.5") == 2  # 1000 ln 5 is 1609.44; in the sentence and the table


def test_two_sided_bounds_are_shown(run):
    out = run("tolerance", "--example", "ball_bearing", "--method", "exact", "--verbose").out
    # The 10% point of Beta(22, 2) lies between the first and last of 23 failures.
    assert ["1", "23", "17.88", "173.4", "0.8412"] in map(str.split, out.splitlines())


def test_a_band_brings_its_own_sign(run, tmp_path):
    file = tmp_path / "fleet.csv"
    file.write_text("hours,age\n" + "".join(f"{i % 3 + 1},{i}\n" for i in range(1, 41)))
    assert "Where    age > 30" in run("classify", file, "--value", "hours", "--where", "age=35").out
