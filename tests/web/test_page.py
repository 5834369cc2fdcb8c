"""The page in Chromium. `visit` also fails a test on a console error or an outside request."""

import itertools
import math
import re
from urllib.parse import urlencode

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from sunmesh.control.status.explanation import explain
from sunmesh.control.status.site_status import LinkStatus
from tests.web.sites import (
    changed,
    event_point,
    gappy_orchard,
    mote,
    node_point,
    orchard,
    plantation,
    reading_point,
    sink,
    site,
)

pytestmark = pytest.mark.xdist_group("page")

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


def names(page):
    return page.locator("#motes tbody a")


def on_map(page, name):
    return page.locator(f'#map .nodes [data-key="{name}"]')


def places(page):
    """Where the map has each node, in pixels of the window."""
    page.locator("#map .nodes a").first.wait_for()
    centres = "all => all.map(a => [a.dataset.key, a.getScreenCTM().e, a.getScreenCTM().f])"
    return {name: (x, y) for name, x, y in page.locator("#map .nodes a").evaluate_all(centres)}


def drawn(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def closest(points):
    return min(math.dist(a, b) for a, b in itertools.combinations(points, 2))


def lines_of(page, title):
    plot = page.get_by_role("img", name=f"Chart: {title}")
    plot.locator(".scatterlayer .trace").first.wait_for(state="attached")
    return plot.evaluate("plot => Object.fromEntries(plot.data.map(line => [line.name, line]))")


def test_one_glance_answers_the_operators_questions(gateway, visit):
    gateway.status = orchard(readings_delivered=3.0)
    gateway.record([event_point("online", "elm", 1440, "elm is online")])
    gateway.record([event_point("offline", "cedar", 30, "cedar is silent", warning=True)])
    page = visit(gateway.url)

    expect(page).to_have_title("orchard: 1 offline")
    expect(page.locator("#clock time")).to_have_text(re.compile("11 Jun.*18:30 UTC"))
    expect(page.locator(".tile")).to_have_text(
        [
            re.compile("4 of 7 motes.*Offline: cedar.*Waiting: gorse.*Maintenance: hazel"),
            re.compile(r"1 may go dark.*beech\s3\sh"),
            re.compile("4 readings a slot.*3 arrived.*ash relays 50%"),
            re.compile("90% of the bound.*Bottleneck: energy of ash"),
        ]
    )
    expect(page.locator("#events li span")).to_have_text(["cedar is silent", "elm is online"])
    # The day is left out on the gateway's today, which is not the browser's.
    expect(page.locator("#events time")).to_have_text(["18:00", "10 Jun 18:30"])


def test_the_worst_coverage_comes_first_with_backlogs_and_stretched_floors(gateway, visit):
    gateway.status = gappy_orchard()
    page = visit(gateway.url, "#node=beech")
    expect(page.locator(".tile").first).to_have_text(
        re.compile("75% at worst.*fir, cedar, beech and 1 more.*1,203 readings: fir.*ed: beech")
    )
    expect(page.locator(".tile").nth(1)).to_contain_text("4 of 7 motes")
    expect(page.locator('#motes [data-key="fir"]')).to_contain_text("Has gaps75%1,200")
    expect(page.locator('#motes [data-key="elm"]')).to_contain_text("Online99.99%")
    expect(page.locator(".facts")).to_contain_text(re.compile("93%.*10 min.*25 min.*own energy"))
    page.get_by_role("button", name="Coverage").click()
    expect(names(page).first).to_have_text("hazel")

    gateway.status = site([sink(), mote("ash", coverage=0.99)])
    expect(page).to_have_title("orchard: 1 with gaps")


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_map_shows_position_charge_and_flow(gateway, visit, scheme):
    status = orchard()
    more = [LinkStatus("ash", "gw", "gw", 1.0, 0.9), LinkStatus("fir", "ash", "any", 1e-6, 0.9)]
    gateway.status = replace(status, links=status.links + more)
    page = visit(gateway.url, color_scheme=scheme)

    at = places(page)
    (x, y), scale = at["gw"], (at["ash"][0] - at["gw"][0]) / 200
    for node in status.nodes:
        assert at[node.id] == pytest.approx((x + scale * node.x, y - scale * node.y), abs=0.1)

    fill = "shape => getComputedStyle(shape).fill"
    fills = [
        on_map(page, name).locator(".body").evaluate(fill)
        for name in ("beech", "elm", "fir", "ash")
    ]
    key = page.locator(".legend .scale i").evaluate_all(
        "all => all.map(i => getComputedStyle(i).backgroundColor)"
    )
    assert len(set(key)) == 5
    assert fills == [key[0], key[2], key[3], key[4]]

    def width(hop):
        return float(page.locator(f'[data-key="{hop}"] line').get_attribute("stroke-width"))

    assert (width("ash/gw"), width("elm/ash")) == pytest.approx(
        (4 * width("fir/elm"), 2 * width("fir/elm")), rel=0.01
    )
    expect(page.locator("#map .hops line")).to_have_count(4)
    ground = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (int(re.findall(r"\d+", ground)[0]) < 128) == (scheme == "dark")


def test_a_mote_that_gets_no_reply_is_not_shown_as_well(gateway, visit):
    nodes = [sink(), mote("ash", unanswered=True), mote("elm"), mote("fir", None, state="waiting")]
    gateway.status = site(nodes, {"elm": "gw"})
    page = visit(gateway.url)
    expect(page).to_have_title("orchard: 1 without a reply")
    expect(page.locator(".tile").first).to_contain_text(
        re.compile("1 of 3 motes.*No reply: ash.*Waiting: fir")
    )
    expect(page.locator("#motes tbody tr").first).to_contain_text(re.compile("ash.*No reply"))


def test_a_dozing_mote_is_alive_and_named(gateway, visit):
    gateway.status = site([sink(), mote("ash", dozing=True), mote("elm")], {"elm": "gw"})
    page = visit(gateway.url)
    expect(page.locator(".tile").first).to_contain_text(
        re.compile("2 of 2 motes.*Dozing, short of charge: ash")
    )
    expect(page.locator("#motes tbody tr").first).to_contain_text(re.compile("ash.*Dozing"))
    expect(page.locator("#map .nodes .symbol.dozing .mark")).to_have_count(1)


def test_the_map_zooms_and_pans_and_a_drag_chooses_nothing(gateway, visit):
    gateway.status = orchard()
    page = visit(gateway.url)
    fitted = places(page)

    page.locator(".viewport").press("+")
    drawn(page)
    zoomed = places(page)
    assert closest(zoomed.values()) == pytest.approx(1.6 * closest(fitted.values()), rel=0.01)

    x, y = zoomed["elm"]
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 50, y + 30, steps=3)
    page.mouse.up()
    drawn(page)
    assert places(page)["elm"] == pytest.approx((x - 50, y + 30), abs=1)
    assert page.url == gateway.url

    page.get_by_role("button", name="Fit").click()
    drawn(page)
    assert places(page)["elm"] == pytest.approx(fitted["elm"], abs=1)


def test_two_fingers_zoom_the_map(gateway, visit):
    gateway.status = orchard()
    page = visit(gateway.url, **PHONE)
    page.locator(".viewport").scroll_into_view_if_needed()
    before = places(page)
    (x, y), screen = before["elm"], page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60)):
        fingers = [{"x": x - apart, "y": y, "id": 0}, {"x": x + apart, "y": y, "id": 1}]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    drawn(page)
    assert closest(places(page).values()) == pytest.approx(2 * closest(before.values()), rel=0.05)


def test_nodes_without_positions_are_laid_out_by_hops_and_stay_when_routes_change(gateway, visit):
    nodes = [
        sink(),
        *(
            mote(name, None, battery_j=joules)
            for name, joules in zip("abcde", (5.0, 50.0, 100.0, 9.0, 9.0), strict=True)
        ),
    ]
    gateway.status = site(nodes, {"a": "gw", "b": "gw", "c": "a", "d": "c"})
    page = visit(gateway.url)

    at = places(page)
    assert closest(at.values()) > 30
    assert sorted("dca", key=lambda name: math.dist(at[name], at["gw"])) == ["a", "c", "d"]
    # With no capacities, batteries are coloured against the fullest.
    expect(page.locator(".legend")).to_contain_text("the fullest")
    expect(on_map(page, "b").locator(".symbol")).to_contain_class("level-2")
    expect(page.locator('#motes [data-key="b"]')).to_contain_text("50 J")

    gateway.status = site(nodes, {"a": "gw", "b": "gw", "c": "b", "d": "c"})
    page.locator('[data-key="c/b"]').wait_for(state="attached")
    later = places(page)
    for a, b in itertools.combinations(at, 2):
        assert math.dist(later[a], later[b]) == pytest.approx(math.dist(at[a], at[b]), abs=0.1)


def test_a_node_without_a_position_is_lined_up_below_those_that_have_one(gateway, visit):
    gateway.status = changed(orchard(), "fir", x=None, y=None)
    at = places(visit(gateway.url))
    assert at.pop("fir")[1] > max(y for _, y in at.values()) + 30


def test_the_table_sorts_and_filters_and_keeps_both_and_the_focus_across_slots(gateway, visit):
    gateway.status = orchard()
    page = visit(gateway.url)
    expect(names(page)).to_have_text(
        ["cedar", "beech", "gorse", "hazel", "ash", "elm", "fir", "gw"]
    )

    battery = page.get_by_role("button", name="Battery")
    battery.press("Enter")
    expect(names(page)).to_have_text(
        ["beech", "cedar", "elm", "hazel", "fir", "ash", "gorse", "gw"]
    )
    battery.press("Enter")
    expect(names(page)).to_have_text(
        ["ash", "fir", "hazel", "elm", "cedar", "beech", "gorse", "gw"]
    )
    expect(page.locator("[aria-sort=descending]")).to_have_text("Battery")

    trouble, search = page.get_by_label("Only those in trouble"), page.get_by_role("searchbox")
    trouble.check()
    expect(names(page)).to_have_text(["cedar", "beech"])
    search.fill("north GATE")
    expect(page.get_by_text("No mote matches.")).to_be_visible()
    trouble.uncheck()
    expect(names(page)).to_have_text(["ash"])

    search.fill("ash")
    expect(names(page)).to_have_text(["ash", "fir", "elm"])
    names(page).last.focus()
    gateway.status = changed(gateway.status, "elm", charge=1.0)
    expect(names(page)).to_have_text(["elm", "ash", "fir"])
    expect(names(page).first).to_be_focused()


def test_a_motes_panel_explains_it_and_charts_its_journal(gateway, visit):
    gateway.status = orchard()
    minutes = [3000, 600, 42, 39, 36, 6, 3, 0]
    gateway.record(
        [node_point("elm", m, battery_j=100.0 + m, silent=int(m == 39)) for m in minutes]
    )
    gateway.record([reading_point("elm", "soil", m, m / 2) for m in (4, 3)])
    gateway.record([event_point("reboot", name, 9, f"{name} rebooted") for name in ("elm", "ash")])
    page = visit(gateway.url, timezone_id="Asia/Tokyo")

    link = page.locator("#motes").get_by_role("link", name="elm")
    link.press("Enter")
    expect(page.locator("#panel")).to_be_focused()
    expect(page.locator(".explanation li")).to_have_text(explain(gateway.status, "elm"))
    expect(page.locator("#panel .events span")).to_have_text(["elm rebooted"])
    assert page.locator(".traced").evaluate_all("all => all.map(g => g.dataset.key)") == [
        "ash/gw",
        "elm/ash",
    ]

    battery = lines_of(page, "Battery")["Battery"]
    assert battery["y"] == [700, None, 142, 139, 136, None, 106, 103, 100]
    assert battery["x"][-1] == "1999-06-12T03:30:00.000"
    assert lines_of(page, "soil")["Reading"]["y"] == [2, 1.5]
    expect(page.get_by_text("It was offline where a chart is shaded.")).to_be_visible()

    page.get_by_role("button", name="7 d").click()
    page.wait_for_function("() => document.querySelector('.plot').data[0].y[0] === 3100")
    page.locator(".plot").first.hover(position={"x": 410, "y": 50})
    expect(page.locator(".hoverlayer").first).to_contain_text("Battery")

    page.keyboard.press("Escape")
    expect(page.locator("#panel")).to_be_hidden()
    expect(link).to_be_focused()
    page.go_back()
    expect(page.locator("#panel h2")).to_have_text("elm")
    gateway.record([node_point("gw", 1, rate=0.0, load=0.0)])
    on_map(page, "gw").click()
    expect(page.locator(".charts")).to_have_text("There is nothing to chart in this period.")
    page.goto(gateway.url + "#node=oak")
    expect(page.locator("#panel .failure")).to_have_text("The site has no such node.")


def test_estimates_are_shown_as_estimates(gateway, visit):
    marks = {"charge_estimated": True, "harvest_estimated": True, "faults": {"Its clock": 3}}
    gateway.status = site([sink(), mote("a", **marks), mote("b")], {"a": "gw", "b": "gw"})
    page = visit(gateway.url, "#node=a")
    expect(page.locator("#motes .charge")).to_have_text(["~70%", "70%"])
    expect(page.locator("#panel")).to_contain_text("Estimatedcharge and harvest")
    expect(page.locator("#panel")).to_contain_text("Dropped or changed3")


def test_a_device_that_takes_no_setting_is_shown_its_advice(gateway, visit):
    device = mote("a", watched=True, interval_s=300, advised_s=1200)
    gateway.status = site([sink(), device], {"a": "gw"})
    panel = visit(gateway.url, "#node=a").locator("#panel")
    expect(panel).to_contain_text("Reports every5 min")
    expect(panel).to_contain_text("Advised interval20 min")


def test_whatever_motes_and_site_files_say_stays_text(gateway, visit):
    name = """=1+1, "a" 'b' <img src=x onerror=alert(1)> &amp; %41"""
    text = f'{name}\n<script>alert(2)</script><a href="x">%{{y}}</a>'
    gateway.status = site([sink(), mote(name, label=text)], {name: "gw"}, site=name)
    gateway.problems = [text]
    gateway.record([reading_point(name, text, 1, 1.0), reading_point(name, "note", 1, text)])
    gateway.record([event_point("reboot", name, 1, f"{name} {text}")])
    page = visit(gateway.url)

    names(page).first.click()
    assert page.url == f"{gateway.url}#{urlencode({'node': name})}"
    page.locator(".plot .point").wait_for()
    page.locator("#events li span").wait_for()
    for selector, said in {
        "h1": name,
        "#notices li": text,
        "#motes .name .note": text,
        "#map .nodes a:last-child title": f"{name}\n{text}\nOnline, 70% charged",
        "#events li span": f"{name} {text}",
        "#panel h2": name,
        "#panel .label": text,
        "#panel figure:first-child h4": text,
        "#panel figure:last-child .latest": text,
    }.items():
        assert page.locator(selector).text_content() == said, selector
    assert page.locator("body script, img[src=x], a[href=x]").count() == 0


def test_the_page_follows_the_gateway_from_its_start_through_trouble_and_loss(gateway, visit):
    page = visit(gateway.url, tolerated="net::ERR_")
    verdict, notices = page.get_by_role("status"), page.get_by_role("alert")
    expect(verdict).to_have_text("Starting")
    expect(page.locator("main")).to_be_hidden()

    gateway.problems = ["The journal cannot be written"]
    gateway.status = site([sink()], utility=0.0, upper_bound=0.0)
    expect(notices).to_contain_text("The journal cannot be written")
    expect(page.locator("#summary")).to_contain_text("0 of 0 motes")
    expect(page.locator("main")).not_to_contain_text(re.compile("NaN|null|undefined|Infinity"))

    gateway.stop()
    expect(verdict).to_have_text("No connection")
    expect(notices).to_contain_text(re.compile("does not answer.*is from .*11 Jun.*18:30"))
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")

    gateway.status, gateway.problems = site([sink(), mote("a")], {"a": "gw"}), []
    gateway.start()
    expect(verdict).to_have_text("All is well")
    expect(notices).to_be_empty()
    expect(page.locator("main")).to_have_css("filter", "none")


def test_a_phone_needs_no_sideways_scrolling(gateway, visit):
    gateway.status = changed(orchard(), "ash", label="By the north gate, " * 9)
    page = visit(gateway.url, **PHONE)
    expect(names(page)).to_have_count(8)
    overflow = "element => element.scrollWidth - element.clientWidth"
    assert [page.locator(part).evaluate(overflow) for part in ("html", ".scroller")] == [0, 0]

    on_map(page, "ash").tap()
    expect(page.locator(".explanation")).to_contain_text("ash")
    assert page.locator("#panel").bounding_box()["width"] == 360
    assert page.locator("#panel").evaluate(overflow) == 0
    expect(page.locator("main")).to_be_hidden()
    page.get_by_role("button", name="Close").tap()
    expect(page.locator("main")).to_be_visible()


@pytest.mark.parametrize("has_positions", [True, False])
def test_a_thousand_motes_are_all_on_the_map_and_can_all_be_found(gateway, visit, has_positions):
    gateway.status = plantation(1000, has_positions)
    page = visit(gateway.url)
    at, frame = places(page), page.locator(".viewport").bounding_box()
    assert len(at) == 1001
    assert closest(at.values()) > 2
    assert all(
        0 < x - frame["x"] < frame["width"] and 0 < y - frame["y"] < frame["height"]
        for x, y in at.values()
    )

    weakest = min(gateway.status.nodes[1:], key=lambda node: node.endurance_s)
    expect(names(page).first).to_have_text(weakest.id)
    expect(names(page)).to_have_count(100)
    page.locator("#motes .more").click()
    expect(names(page)).to_have_count(200)
    page.locator("[type=search]").fill("m998")
    expect(names(page)).to_have_text(["m998"])
