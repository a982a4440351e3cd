"""The campaign page in Chromium, on real daemons."""
import csv
import io
import re
from xml.etree import ElementTree

import pytest

from control import SMALL
from dashboard import wait_until

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = '"></text><script>x()</script>&amp;'
SVG = "{http://www.w3.org/2000/svg}"
# The marks that leave the picture, and the error bars that touch the edge of its frame.
CUT = """
const picture = document.querySelector('#campaign-plot svg');
const outside = (selector, frame, slack) => [...picture.querySelectorAll(selector)].filter((it) => {
  const [a, b] = [it, frame].map((each) => each.getBoundingClientRect());
  return a.left < b.left - slack || a.right > b.right + slack || a.top < b.top - slack ||
    a.bottom > b.bottom + slack;
}).map((it) => it.parentNode.textContent);
return [...outside('text', picture, 0), ...outside('.bar', picture.querySelector('.frame'), -1)];
"""


def ended(network, node, id):
    network.air.run_freely()
    wait_until(lambda: network[node].get(f"campaigns/{id}")["finished"], timeout_s=300)
    network.run_for(0.01)
    return network[node].get(f"campaigns/{id}")


def measure(network, node, **request):
    started = network[node].post("campaigns", {
        "series": [{"name": "dstnc"}], "axis": {"values": [5]}, "max_rounds": 20, "settle_s": 0,
        **request})
    return ended(network, node, started["id"])


def error_at(name):
    return f"#editor .field:has([name='{name}']) .error"


def refused(page, name, words):
    page.click("#start")
    page.expect(error_at(name), words)
    assert page.script("return document.activeElement.name") == name


def test_every_nodes_campaigns_are_listed_overlaid_and_gone_once_deleted(bed, page):
    network = bed(SMALL)
    name = MARKUP + "W" * 25
    first = measure(network, 1, name="plain", axis={"values": [5, 10]})
    measure(network, 3, name=MARKUP + "\x1b", channel={"links": {"1-3": {"gain_db": -3}}}, series=[
        {"name": name + "\x07", "network": {"modulation": "qpsk", "equaliser": True}}])
    page.resize(360, 740)
    page.open(network[1], "campaigns")
    page.expect("#campaign-progress", "Campaign 1 on node 3 · 1 of 1 point measured")
    page.click("[data-campaign='1.1'] a")
    page.expect("#campaign h2", "plain")
    for words in "BPSK", "block fading", "sources 1+2", "Measured: emulator", first["created"][:10]:
        assert words in page.text("#campaign-plot .caption")
    assert f"{first['series'][0]['fit']['diversity']:.2f} ±" in page.text("#campaign table")

    rows = list(csv.DictReader(io.StringIO(
        page.download("#export-csv", "node-1-campaign-1.csv").decode())))
    assert [int(row["bit_errors"]) for row in rows] == [p["bit_errors"] for p in first["points"]]
    for place, title, column, scale in [(3, "Goodput (kbit/s)", "goodput_bps", 1e3),
                                        (2, "Packet error rate", "per", 1)]:
        page.click(f"#metric button:nth-child({place})")
        page.expect("#campaign-plot", title)
        drawn = re.findall(r"at \d+: (\S+)", page.text("#campaign-plot title").replace("−", "-"))
        assert [scale * float(text) for text in drawn] == pytest.approx(
            [float(row[column]) for row in rows], rel=0.006)
        assert len(page.all("#campaign-plot .bar")) == len(rows)
        page.expect("#campaign-plot .caption", "Bars: 95% interval.")
    drawn = re.findall(r"\((\S+) to (\S+)\)", page.text("#campaign-plot title").replace("−", "-"))
    assert [float(end) for ends in drawn for end in ends] == pytest.approx(
        [float(row[end]) for row in rows for end in ("per_low", "per_high")], rel=0.006)

    page.click("#metric button")
    page.click("[data-campaign='3.1'] input")
    page.expect("#campaign-plot", name)
    assert page.script(CUT) == [] and not page.all("main script")
    assert page.script("return document.documentElement.scrollWidth") <= 360
    page.script("scrollTo(0, 0)")
    picture = ElementTree.fromstring(page.download("#export-svg", "node-1-campaign-1-ber.svg"))
    plain, other, caption = ["".join(group.itertext()) for group in picture.iter(SVG + "g")
                             if group.get("class") in ("label", "caption")]
    assert "BPSK" in plain and "equalised" not in plain and "BPSK" not in caption
    assert all(words in other for words in (name, "QPSK", "equalised", "link 1-3 at −3 dB"))
    assert "campaign 1 on node 3" in caption and not list(picture.iter(SVG + "script"))

    network[3].delete("campaigns/1")
    wait_until(lambda: MARKUP not in page.text("#campaign, #campaign-list"), "the deletion")
    page.click("#delete-campaign")
    page.browser.switch_to.alert.accept()
    page.expect("#no-campaign", "No campaigns yet")
    assert page.script("return Boolean(document.activeElement.closest('#campaigns'))")
    page.open(network[1], "campaigns/1?node=3")
    page.expect("#no-campaign", "There is no campaign 1 on node 3")


def test_the_editor_places_each_refusal_and_an_old_campaign_runs_again(bed, page):
    network = bed(SMALL)
    page.open(network[1], "campaigns")
    page.click("#editor summary")
    page.type("[name=values]", "2,5; 7,5")
    refused(page, "values", "decimal point")
    page.type("[name=values]", "5 10")
    page.expect("#axis-values", "2 values: 5, 10")
    assert not page.text("#editor .error").strip()
    page.choose("[name=axis]", "channel.doppler_hz")
    refused(page, "axis", "no effect")
    page.choose("[name=axis]", "channel.positions_m.2.x")
    refused(page, "channel.positions_m", "give each node’s position")
    page.choose("[name=axis]", "ebn0_db")
    page.type("[name='channel.inter_node_gain_db']", "loud")
    refused(page, "channel.inter_node_gain_db", "loud")
    page.type("[name='channel.inter_node_gain_db']", "12")
    page.click(".series details:nth-of-type(1) summary")
    page.type("[name=series-group_size]", "-1")
    refused(page, "series-group_size", "-1")
    page.choose("[name=series-detector]", "survivor")
    page.click(".series details:nth-of-type(2) summary")
    page.choose("[name=series-role-2]", "destination")
    page.type("[name=series-group_size]", "2")
    page.click("#start")
    page.expect(".series-roles > .error", "destination")
    page.choose("[name=series-role-2]", "idle")
    page.choose("[name=series-scheme]", "direct")
    page.choose("[name=series-detection]", "coherent")
    page.type("[name=max_rounds]", "20")
    page.click("#start")
    page.expect("#campaign-running", "Campaign 1 is running on node 1")
    first = ended(network, 1, 1)
    assert first["request"]["axis"] == {"setting": "ebn0_db", "values": [5, 10]}
    assert first["request"]["series"] == [{"name": "direct", "network": {
        "scheme": "direct", "roles": {"2": "idle"}, "options": {"detection": "coherent"}}}]
    page.expect("#campaign-plot", "Eb/N0 (dB)")
    page.expect("#campaign-settings", "channel.inter_node_gain_db=12")

    network[1].patch("channel", {"fading": "none"})
    page.click("#edit-campaign")
    page.expect("[name=from]", "campaign 1 on node 1")
    assert page.value("[name=series-detection]") == "coherent"
    page.type("[name=values]", "10")
    page.click("#start")
    page.expect("#campaign-running", "Campaign 2")
    assert network[1].get("campaigns/2")["points"][0]["settings"] == first["points"][1]["settings"]
    page.click("#cancel-campaign")
    page.expect("#campaign-state", "cancelled")
    page.click("[data-campaign='1.1'] a")
    page.expect("#campaign-state", "done")
    page.click("#repeat-campaign")
    page.expect("#campaign-running", "Campaign 3")
    assert [point["settings"] for point in network[1].get("campaigns/3")["points"]] == [
        point["settings"] for point in first["points"]]

    network[1].post("campaigns/3/cancel")
    page.click("#run-compare")
    page.expect("#campaign-plot", "repetition")

    page.choose("[name=from]", "relay-position")
    assert page.value("[name=axis]") == "channel.positions_m.2.x"
    assert len(page.all("#editor .series")) == 3


def test_values_are_read_as_people_type_them(bed, page):
    network = bed(SMALL, start=False)
    network[1].start()
    page.open(network[1], "campaigns")
    cases = {"5 10  15": [5, 10, 15], "[5 10 15]": [5, 10, 15], "5,10": [5, 10], "5 , 10": [5, 10],
             "−5\t0": [-5, 0], "5:15:5": [5, 10, 15], "2,5 7,5": ["2,5", "7,5"],
             "915 MHz 2.4 GHz": ["915 MHz", "2.4 GHz"], "bpsk 8psk": ["bpsk", "8psk"],
             "true false": [True, False], "[[0, 1]]": [[0, 1]],
             "5:5:25": "write a range as from:to:step, such as 5:25:5"}
    assert page.script("return import('./js/campaigns/values.js').then(({parseValues}) => "
                       "arguments[0].map(parseValues).map((it) => it.reason ?? it))",
                       list(cases)) == list(cases.values())


def test_failures_flags_and_what_a_cancellation_leaves_are_explained(bed, page):
    network = bed(SMALL, {"channel.snr_db": -30})
    measure(network, 2, axis={"values": [-30]}, lock_timeout_s=0.1)
    page.open(network[1], "campaigns")
    page.expect("#campaign-state", "failed")
    page.expect("#campaign .remarks .error", "Failed: dstnc at -30 dB")
    for place in "#campaign-progress", "#campaign-plot .caption":
        page.expect(place, "0 of 1 point measured, 1 failed")
    network[2].patch("channel", {"snr_db": 10})
    measure(network, 2, channel={"hold_rounds": 50})
    page.expect("#campaign .remarks", "Flagged few_fades: dstnc at 5 dB. The count lasted for too")
    page.expect("#campaign-plot .caption", "too few fades")

    gain_db = network[2].status()["tx_gain_db"]
    network[3].post("campaigns", {"series": [{"name": "dstnc"}],
                                  "axis": {"setting": "tx_attenuation_db", "values": [10]}})
    network.run_till(lambda: network[2].status()["tx_gain_db"] < gain_db, limit_s=60)
    page.click("#campaign-running a")
    page.expect("#campaign-progress", "Campaign 1 on node 3")
    network[2].kill()
    page.expect("#campaign-list .warning", "The campaigns of node 2 are not listed")
    page.click("#cancel-campaign")
    page.expect("#campaign-pending", "TX gain of node 2")
    network[2].start()
    network.air.run_freely()
    messages = "#campaign-pending, #campaign-running, #campaign-list .warning, #campaign .remarks"
    wait_until(lambda: not page.text(messages).strip(), "the messages to go")
