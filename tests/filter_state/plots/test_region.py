import io

import numpy as np
import pytest

from filter_state.plots.region import plot_region
from tests.made_up import date, estimate, forecast, interval, smoothed, totals


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def extent(axes, label):
    [band] = [each for each in axes.collections if each.get_label() == label]
    heights = band.get_paths()[0].vertices[:, 1]
    return heights.min(), heights.max()


def test_each_panel_draws_the_published_numbers():
    days = [estimate("A", day, rt=1 + day / 10, cases=10 * day) for day in range(9)]
    days[2]["flags"], days[4]["flags"] = ["outlier"], ["low_ess"]
    rt, cases, ess = plot_region(days, forecast("A", 8)).axes
    assert lines(rt)["median"].get_ydata() == pytest.approx(1 + np.arange(9) / 10)
    assert (extent(rt, "50%"), extent(rt, "95%")) == ((0.9, 1.9), (0.75, 2.05))
    assert [1, 1] in [list(line.get_ydata()) for line in rt.lines]
    assert lines(cases)["7-day mean"].get_ydata() == pytest.approx([30, 40, 50])
    assert (extent(cases, "50%"), extent(cases, "95%")) == ((50, 150), (5, 195))
    assert lines(cases)["forecast"].get_xdata()[0] == np.datetime64(date(9))
    assert [list(each) for each in lines(cases)["outlier"].get_data()] == [[np.datetime64(date(2))], [20]]
    assert list(lines(ess)["low ESS"].get_xdata()) == [np.datetime64(date(4))]


def test_the_mean_of_rolling_totals_counts_each_case_once():
    passed_over = {"flags": ["deferred"], "log_likelihood": None}
    days = [estimate("A", day, cases=700) | (passed_over if day % 7 else {}) for day in range(9)]
    assert lines(plot_region(days).axes[1])["7-day mean"].get_ydata() == pytest.approx([100] * 3)


def test_the_prior_does_not_flatten_rt():
    days = [estimate("A", 0, rt=9, flags=["warming_up"]), estimate("A", 1)]
    assert plot_region(days).axes[0].get_ylim()[1] < 1.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "days",
    [
        [estimate("A", cases=None, flags=["missing", "warming_up"])],
        [estimate("A", day, cases=0) for day in range(8)],
        [
            estimate("A", day, cases=2_000_000_000 * (-1) ** day, flags=[flag], nowcast=interval(5))
            for day, flag in enumerate(["missing", "deferred", "negative", "outlier", "provisional"])
        ],
    ],
)
def test_odd_series_fit_a_phone_without_a_warning(days):
    figure = plot_region(days, width=3.6)
    figure.savefig(io.BytesIO(), format="png")
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    assert all(legend.get_window_extent().x1 <= figure.bbox.x1 for legend in legends)


def test_the_smoothed_curve_leads_and_a_weekly_feed_has_no_deferred_days():
    figure = plot_region(
        totals("A", [70, 90]), forecast("A", 14), smoothed=smoothed("A", range(1, 15), rt=2.0)
    )
    rt, cases, _ = figure.axes
    assert [axes.get_title("left") for axes in (rt, cases)] == [
        "Rt, by date of infection",
        "Reported cases a week",
    ]
    assert [np.isfinite(lines(rt)[name].get_ydata()).sum() for name in ("smoothed", "partial")] == [12, 3]
    assert (extent(rt, "95%"), list(lines(rt)["real time, by report"].get_ydata())) == ((1.75, 2.25), [1, 1])
    assert extent(rt, "its latest 95%") == (0.75, 1.25)
    assert ("deferred" in lines(cases), extent(cases, "95%")) == (False, (232, 1182))
