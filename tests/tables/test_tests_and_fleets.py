"""Pass/fail, exposure, component and fleet tables."""

import io

import pytest

from bayesrel import InputError
from bayesrel.demonstration.reading import read_components, read_exposures, read_trials
from bayesrel.fleet.reading import read_fleet
from bayesrel.tables import example


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


@pytest.mark.parametrize(
    "text",
    [
        "trials,failures / 2,1 / 1,0",
        "Units tested;No. of failures / 3,0;1",
        "demands,successes / 3,2",
        "passed,failed / 2,1",
        "n,passes,fails / 3,2,1",
        "test,result / 1,Pass / 2,FAIL / 3,pass",
        "unit,failed / a,no / b,yes / c,no",
        "unit,passed / a,yes / b,no / c,yes",
        "outcome,count / success,2 / failure,1",
    ],
)
def test_one_failure_in_three_trials(text):
    found = read_trials(file(text))
    assert (found.effort.tolist(), found.failures.tolist()) == ([3], [1])
    assert found.notes[-1] == "The data hold 1 failure in 3 trials."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trials,failures / 2,3", 'row 2, column "failures"'),
        ("Tests,failures / 2.5,1", 'row 2, column "Tests".*whole'),
        ("trials,failures,successes / 5,1,3", "do not add up"),
        ("trials,successes / 2,3", "more successes"),
        ("lot,trials,failures / a,5,1 / b,6,0 / TOTAL,11,1", "row 4.*totals"),
        ("lot,trials,failures / a,5,1 / b,6,0 / All lots,11,1", "row 4.*totals"),
        ("lot,trials,failures / Total,11,1 / a,5,1 / b,6,0", "row 2.*totals"),
        ("lot,trials,failures / a,5,1 / b,6,0 / ,11,1", "row 4.*totals"),
        ("unit,result / a,1 / b,0", "--failed-code"),
        ("lot,size,failures / a,20,1 / b,20,0", "number of trials"),
        ("demands,failed / 50,yes / 80,no", "add a column of failures"),
        ("n,result / 1,pass / 2,pass / 3,fail", "number the rows"),
    ],
)
def test_trials_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read_trials(file(text))


def test_a_coded_result():
    assert read_trials(file("unit,result / a,1 / b,0 / c,1"), failed_code=0).failures[0] == 1
    with pytest.raises(InputError, match="read as a count"):
        read_trials(file("trials,failures / 5,2"), failed_code=2)


def test_a_sum_by_chance_is_data():
    found = read_trials(file("trials,failures / 5,0 / 5,0 / 10,0"))
    assert found.effort[0] == 20
    assert any("equals the sum" in note for note in found.notes)


def test_groups_keep_their_names():
    text = " Version ,trials,failures / 1.1,5,1 / 1.10,6,0 / 1.1,2,0"
    found = read_trials(file(text), group="version")
    assert (found.levels, found.effort.tolist()) == (("1.1", "1.10"), [7, 6])
    with pytest.raises(InputError, match='row 3, column "lot".*missing'):
        read_trials(file("lot,trials,failures / a,5,1 / ,6,0"), group="lot")


def test_exposures():
    pumps = read_exposures(example("pumps"), group="Pump")
    assert pumps.levels == tuple(str(number) for number in range(1, 11))
    assert (pumps.effort[0], pumps.failures[0]) == (94.3, 5)
    found = read_exposures(file("hours,status / 100,F / 250,S"))
    assert (found.effort[0], found.failures[0]) == (350, 1)
    with pytest.raises(InputError, match="each unit's age"):
        read_exposures(file("time,event,count / 100,1,1 / 250,0,20"))


def test_components():
    found = read_components(file("Part;Tests;Failed / valve;20;1 / pump;35;0"))
    assert (found.levels, found.effort.tolist()) == (("pump", "valve"), [35, 20])
    with pytest.raises(InputError, match="--column component="):
        read_components(file("trials,failures / 5,0"))


def test_fleet():
    text = "Maker;State;Outage (h);event;remark / A;Ohio;3,5;1; / B;Texas;8;1;"
    data = read_fleet(file(text), "outage")
    assert data.values.tolist() == [3.5, 8]
    assert list(data.attributes) == ["Maker", "State"]
    assert list(read_fleet(file(text), "outage", attributes=["maker"]).attributes) == ["maker"]


@pytest.mark.parametrize(
    "text",
    [
        "maker,life,event / A,5,1 / B,8,0",
        "maker,life,censored / A,5,no / B,8,yes",
        "maker,life,outcome / A,5,failed / B,8,running",
        "maker,life,entry / A,5,0 / B,8,2",
        "maker,life,count / A,5,1 / B,8,20",
    ],
)
def test_a_fleet_must_be_complete_observations(text):
    with pytest.raises(InputError, match="row 3.*bayesrel fit --group"):
        read_fleet(file(text), "life", attributes=["maker"])


def test_a_status_can_be_declared_an_attribute():
    data = read_fleet(file("status,outage / active,5 / ok,8"), "outage", columns={"event": ""})
    assert data.attributes["status"].tolist() == ["active", "ok"]
