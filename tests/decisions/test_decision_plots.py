"""The plots show the figures of their results."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel import decisions, plots


def draw(plot, result, **options):
    return plot(result, ax=Figure().subplots(), **options)


def test_the_cost_curve_is_lowest_at_the_chosen_age(bearing):
    result = decisions.replacement(bearing, 1, 5)
    ages, costs = draw(plots.replacement, result).lines[0].get_data()
    assert ages[np.argmin(costs)] == pytest.approx(result.replacement_age, abs=ages[1] - ages[0])


def test_a_bar_for_each_period(fan):
    forecast = fan.forecast(3000, period=1000)
    heights = [bar.get_height() for bar in draw(plots.by_period, forecast).patches]
    assert heights == forecast.by_period()["mean"].tolist()


def test_a_system_s_curve_and_names(fan, bearing):
    system = decisions.system_life({"$fan$": fan, "bearing": bearing})
    curve = draw(plots.system_life, system, until=40).lines[0].get_ydata()
    assert curve[-1] == pytest.approx(system.reliability(40).median, abs=0.01)
    labels = [label.get_text() for label in draw(plots.importance, system).get_yticklabels()]
    assert labels == ["bearing", r"\$fan\$"]


def test_solid_lines_stop_with_the_data(bearing, fan):
    stress, _, strength, _ = draw(plots.interference, decisions.interference(bearing, fan)).lines
    assert stress.get_xdata().max() <= 173.4
    assert strength.get_xdata().min() >= 450


def test_a_plot_refuses_another_result(fan):
    with pytest.raises(br.InputError, match="This plot needs"):
        plots.replacement(fan)
