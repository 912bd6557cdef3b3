"""The page in headless Chromium."""

import os

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from streamer.messages.update import Update
from streamer.state.record import FAULT, FIRST_PAGE
from tests.commands import rtstream
from tests.live import YESTERDAY, Daemon, eventually, program, reports
from tests.made_up import AWKWARD_NAMES, date, estimate, forecast, own_periods, save, smoothed, totals, update

pytestmark = pytest.mark.xdist_group("page")

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)


class Page:
    def __init__(self, browser):
        self.browser, self.run = browser, browser.execute_script

    def open(self, url, width=1400):
        self.browser.get("about:blank")
        self.browser.get_log("browser")
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.get(url)

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.run(script + ".map(e => e.textContent.trim())", selector)

    def shows(self, selector, *first):
        eventually(lambda: self.texts(selector)[: len(first)] == list(first), 30)

    def figure(self):
        return eventually(lambda: self.texts("#charts .readout"))

    def touch(self, selector, share):
        script = "const e = document.querySelector(arguments[0]); e.scrollIntoView();"
        box = self.run(script + "return e.getBoundingClientRect()", selector)
        point = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
        for kind, points in (("touchStart", [point]), ("touchEnd", [])):
            self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def scrolls_sideways(self):
        return self.run("return document.documentElement.scrollWidth > innerWidth")


@pytest.fixture(scope="module")
def page():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it.
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as browser:
        yield Page(browser)


def test_the_page_follows_a_real_daemon_and_says_when_it_is_gone(page, tmp_path):
    rising = [round(20 * 1.08**day) for day in range(45)]
    days = reports("Rising", rising).splitlines(keepends=True)
    with Daemon.following(tmp_path, "".join(days[:-1]) + reports("Quiet", [0, 1] * 10)) as daemon:
        daemon.await_reports(64)
        page.open(daemon.url)
        page.shows("#regions .trend", "▲Growing", "○Not estimated")
        page.shows("#name", "Rising")
        assert (page.texts("#connection"), page.texts("#shared")) == (["Live"], [])
        first_figure = page.figure()

        daemon.append(days[-1])
        eventually(lambda: page.figure() != first_figure)
        overview = daemon.get("/api/v1/region", name="Rising").json()["overview"]
        assert overview["date"] == str(YESTERDAY)
        rt, _, cases, next_week = page.texts("#facts b")
        assert float(rt) == pytest.approx(overview["rt"]["median"], abs=0.0051)
        assert (cases, next_week) == (f"{sum(rising[-7:]):,}", f"{overview['next_week']['median']:,.0f}")
        assert page.browser.get_log("browser") == []
        fetched = page.run("return performance.getEntriesByType('resource').map(each => each.name)")
        assert all(url.startswith(daemon.url) for url in fetched)
    page.shows("#connection", "Offline: these figures may be out of date")


def test_3000_regions_can_be_paged_searched_sorted_and_filtered(page, store, serve):
    save(store, *(update([estimate(f"County {n:04}", rt=0.5 + n / 3000)]) for n in range(2999)))
    save(store, update([estimate("Écosse", -9, rt=0.4, trend="declining", flags=["low_ess"])]))
    page.open(serve(kafka="127.0.0.1:9092")[0])  # A setting only: nothing connects to it.
    page.shows("#position", "1\u201350 of 3,000")
    assert "this instance\u2019s regions" in page.texts("#shared")[0]
    assert page.texts("#connection") == ["Not taking reports"]
    page.find("#next").click()
    page.shows("#regions a", "County 2948")
    page.find("[data-sort=region]").click()
    page.shows("#regions a", "County 0000")
    page.find("[data-sort=region]").click()
    page.shows("#regions a", "Écosse", "County 2998")
    assert (page.texts("#regions .flag"), page.texts(".behind")) == (["low ESS"], ["9 days behind"])
    page.find("#search").send_keys("123 county")
    page.shows("#regions a", "County 2123", "County 1239")
    page.find("#trends [value=declining]").click()
    page.shows("#empty", "No region matches.")


def test_the_page_says_when_a_forecast_becomes_a_pooled_one(page, store, serve):
    own = forecast("A", 28, horizon=28)
    save(store, update(totals("A", [700] * 4), [own]))
    page.open(serve()[0])
    eventually(lambda: any(term.startswith("Forecast, week") for term in page.texts("#facts dt")))
    weeks = [week | {"quantiles": [q + 5000 for q in week["quantiles"]]} for week in own["weekly"]]
    pooled = own | {"weekly": weeks, "revision": 0, "forecast_revision": 0, "informed_by": 7}
    pooled |= {"weight": 0.5, "peers_as_of": None}
    save(store, Update("A", pooled=update([estimate("A")], [pooled]).forecasts))
    eventually(lambda: any(term.startswith("Pooled forecast, week") for term in page.texts("#facts dt")))
    assert page.texts("#facts b")[-1] == f"{weeks[0]['quantiles'][11]:,.0f}"
    eventually(lambda: "pooled forecast" in page.texts("#charts")[0])


def test_on_a_phone_every_awkward_name_opens_stays_text_and_fits(page, store, serve):
    save(store, *(update([estimate(name)], [forecast(name)]) for name in AWKWARD_NAMES))
    page.open(serve()[0], width=360)
    names = eventually(lambda: page.texts("#regions a"))
    assert sorted(names) == sorted(AWKWARD_NAMES)
    for row, name in enumerate(names, start=1):
        assert not page.scrolls_sideways()
        page.find(f"#regions tbody tr:nth-child({row}) .trend").click()
        page.shows("#name", name)
        assert (page.texts("#facts b")[0], page.texts("#regions")) == ("1.00", [])
        assert not page.scrolls_sideways()
        page.browser.back()
        page.shows("#regions a", *names)
    assert page.run("return document.querySelectorAll('main img').length") == 0
    assert page.browser.title == "rtstream"


def test_regions_that_are_set_aside_are_marked_whether_or_not_they_have_results(page, store, serve):
    markup = AWKWARD_NAMES[0]
    save(store, update([estimate("Sound")]), update([estimate("Stuck")]))
    save(store, *(Update(name, parts={FAULT: markup.encode()}) for name in ("Stuck", markup)))
    page.open(serve()[0] + "#region=Stuck")
    page.shows("#set-aside li", f"{markup} \u2013 {markup}", f"Stuck \u2013 {markup}")
    page.shows("#caution", f"Set aside, so these figures are out of date ({markup}).")
    assert page.texts("#regions .flag") == ["set aside"]
    assert page.browser.title == "Stuck · rtstream"

    save(store, *(Update(name, parts={FAULT: b""}) for name in ("Stuck", markup)))
    eventually(lambda: not page.texts("#set-aside, #caution, #regions .flag"))


def test_a_weekly_feed_reads_in_weeks_by_mouse_keyboard_and_touch(page, store, serve):
    days = totals("W", [*range(100, 158), 990], first=-404)  # To Sundays, the last on day 8.
    forecasts = [own_periods(forecast("W", day), 7) for day in (1, 8)]
    save(store, update(days, forecasts, [smoothed("W", range(-20, 9), rt=1.5)]))
    url = serve()[0] + "#region=W"
    page.open(url)
    assert page.figure() == [
        "Sun, 10 Mar 2024: smoothed 1.50 (95%: 1.25\u20131.75), P(Rt > 1) 50%, partial; "
        "real time 1.00 (95%: 0.75\u20131.25)",
        "Week to 10 Mar 2024: 990 cases",
        "Week to 10 Mar 2024: forecast 500 (95%: 25\u2013975); reported 990",
    ]
    assert page.texts("figcaption")[:2] == ["Rt, by date of infection", "Reported cases a week"]
    assert (page.texts("#ess"), page.texts(".flag"), page.texts("#past text.missed")) == ([], [], ["◆"])

    page.find("#counts > svg").send_keys(Keys.ARROW_RIGHT)
    page.shows("#counts .readout", "Week to 17 Mar 2024: forecast 500 (95%: 25\u2013975)")
    page.find("#seasons").click()
    eventually(lambda: page.texts("#counts .legend span")[:1] == ["1 year before"])
    chart = page.find("#counts > svg")
    ActionChains(page.browser).move_to_element_with_offset(chart, 5 - chart.size["width"] // 2, 0).perform()
    page.shows("#counts .readout", "Week to 17 Sept 2023: 133 cases")

    page.open(url, width=360)
    page.figure()
    page.touch("#counts > svg", 0.99)
    page.shows("#counts .readout", "Week to 17 Mar 2024: forecast 500 (95%: 25\u2013975)")
    assert not page.scrolls_sideways()
    assert [entry for entry in page.browser.get_log("browser") if "readyz" not in entry["message"]] == []


def test_labels_filter_the_list_and_months_and_hidden_counts_are_worded_as_such(page, store, serve):
    markup = AWKWARD_NAMES[0]
    months = totals("A", [310, 300], [31, 30], first=-1, labels={"disease": markup})
    hidden = estimate("A", 59, cases=None, flags=["suppressed"], labels={"disease": "mumps"})
    save(store, update(months), update([hidden]))
    page.open(serve()[0])
    page.shows("#regions .label", markup, "mumps")
    assert page.texts("#regions td.roomy") == ["300in a month", "hiddenin a week"]
    assert page.figure()[1] == "April 2024: 300 cases"
    page.find("#labels option:last-child").click()
    page.shows("#regions .label", "mumps")
    page.find("#regions a").click()
    page.shows("#counts .readout", "Tue, 30 Apr 2024: no count; suppressed")
    assert page.run("return document.querySelectorAll('main img').length") == 0


def test_a_filter_goes_with_the_last_series_of_its_label(page, store, serve):
    measles, mumps = (update([estimate("A", 0, labels={"disease": name})]) for name in ("measles", "mumps"))
    save(store, measles, mumps)
    page.open(serve()[0])
    page.shows("#regions .label", "measles", "mumps")
    page.find("#labels option:last-child").click()
    page.shows("#regions .label", "mumps")
    save(store, Update(mumps.region, parts={FIRST_PAGE: b""}))
    page.shows("#regions .label", "measles")


def test_the_report_stands_alone_and_does_not_call_a_stale_region_growing(page, store, tmp_path):
    markup = AWKWARD_NAMES[0]
    days = totals(markup, [400, 500])
    days[-1] |= {"trend": "growing", "flags": ["outlier"]}
    stale = estimate("Stale", -30, trend="growing")
    save(store, update(days, [forecast(markup, 7)], [smoothed(markup, range(1, 15))]), update([stale]))
    rtstream("report", "--state", str(store.folder), "-o", str(tmp_path / "a.html"), "--figures=1")
    page.open((tmp_path / "a.html").as_uri(), width=360)
    summary = page.texts("#summary p")
    assert (summary[0], summary[-1]) == (f"Growing: {markup}.", "Out of date, and not counted above: Stale.")
    assert page.texts("#changes li") == [f"{markup}: from not changing to growing."]
    assert page.texts("td")[4:6] == ["500", "400"]
    assert page.texts(".quirks") == [
        f"The data. 1 of the last 2 weeks had a count far from what was expected ({date(14):%-d %b %Y})."
    ]
    text = " ".join(page.texts("body")[0].split())
    assert "The probability that Rt was above 1 is 50%." in text
    assert "Still being revised" not in text
    assert page.texts("#coverage")[0].startswith("Of 1 total forecast one week ahead, 1")
    assert "a mean of 2.0 days between infections" in "".join(page.texts("#assumptions li"))
    assert page.run("return [...document.images].map(image => image.naturalWidth > 0)") == [True]
    assert page.run("return performance.getEntriesByType('resource').length") == 0
    assert not page.scrolls_sideways()


@pytest.mark.parametrize(
    ("measure", "value", "term", "recent", "heading", "tick"),
    [
        ("rate", 1.25e-6, "Rate in the last 7 days", "8.75e-6", "Reported rate a day", "1e-6"),
        (
            "percent",
            12.5,
            "Mean percentage in the last 7 days",
            "12.5%",
            "Reported percentage, by day",
            "10%",
        ),
        ("level", 2.5e9, "Mean level in the last 7 days", "2.5e9", "Reported level, by day", "2e9"),
    ],
)
def test_values_are_shown_in_their_own_words_and_digits(
    page, store, serve, measure, value, term, recent, heading, tick
):
    save(store, update([estimate("A", day, cases=None, value=value, measure=measure) for day in range(9)]))
    page.open(serve()[0])
    page.shows("#charts figcaption", "Rt in real time, by date of report", heading)
    assert (page.texts("#facts dt")[2], page.texts("#facts b")[2]) == (term, recent)
    assert recent in page.texts("#regions td")
    assert tick in page.texts("#counts .value")
    assert len(page.texts("[data-measure]")) == (measure != "rate")
    assert [each for each in page.browser.get_log("browser") if each["source"] != "network"] == []
