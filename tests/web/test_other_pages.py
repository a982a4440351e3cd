"""The signal and radio pages in Chromium, on real daemons."""
import json

import pytest
from selenium.webdriver.common.keys import Keys

from control import SMALL
from dashboard import TRIO, wait_until

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "<img src=x> & co"


def test_a_gain_set_on_the_radio_page_shows_on_the_signal_page(bed, page):
    network = bed(TRIO)
    node = network[3]
    page.open(node, "signal")
    page.run_till(network, "#constellation", "symbols of the latest round")
    wait_until(lambda: len(page.all("#timeline .slot")) == 4)
    assert page.text("#slot option") == "Phase II, from node 1 Phase II, from node 2"
    page.run_till(network, "#spectrum", "915 MHz")
    noise_dbfs = node.get("signal")["noise_dbfs"]

    page.click('[href="#radio"]')
    page.click("#survey button")
    page.expect("#survey tbody", "1 → 3")
    page.type("[name=rx_gain_db]", "500" + Keys.ENTER)
    page.expect("[data-path=rx_gain_db] .error", "500")
    page.type("[name=rx_gain_db]", "40" + Keys.ENTER)
    wait_until(lambda: node.get("radio")["rx_gain_db"] == 40)

    page.type("[name=duration_s]", "0.1")
    page.type("[name=description]", MARKUP + Keys.ENTER)
    page.run_till(network, ".recordings .state", "done")
    [recording] = node.get("recordings")["recordings"]
    assert MARKUP in page.text(".recordings") and not page.all("main img")
    meta = page.download(".recordings button", recording["id"] + ".sigmf-meta")
    assert json.loads(meta)["global"]["cocast:rx_gain_db"] == 40

    page.click('[href="#signal"]')
    network.run_for(2)
    louder_dbfs = node.get("signal")["noise_dbfs"]
    assert louder_dbfs > noise_dbfs + 5
    wait_until(lambda: float(page.text("#noise_dbfs").split()[0].replace("−", "-"))
               == pytest.approx(louder_dbfs, abs=0.1))


def test_every_page_fits_a_phone_and_every_control_has_a_name(bed, page):
    network = bed(TRIO)
    network.run_till_counting()
    page.resize(360, 740)
    for name, panel in [("live", "#ber table"), ("campaigns", "#run-compare"),
                        ("signal", ".timeline"), ("radio", "[name=rx_gain_db]")]:
        page.open(network[3], name)
        page.find(panel)
        assert page.script("return document.documentElement.scrollWidth") <= 360, name
    assert page.script("""return [...document.querySelectorAll('input, select, textarea, button')]
        .filter((control) => !control.labels.length && !control.ariaLabel &&
                             !(control.matches('button') && control.textContent))
        .map((control) => control.outerHTML)""") == []
    light = page.find("body").value_of_css_property("background-color")
    page.click("#theme")
    assert page.find("body").value_of_css_property("background-color") != light


def test_one_button_sets_the_gains_and_another_undoes_that(bed, page):
    network = bed(SMALL, {"channel.snr_db": 16, "channel.fading": "none"})
    page.open(network[3], "radio")
    network.run_for(3)
    page.click("#survey button")
    page.click("#propose-gains")
    assert int(page.value("[name=tx_gain_db-1]")) > network[1].get("radio")["tx_gain_db"]
    page.click("#gains .actions button")
    page.type("[name=target_snr_db]", "99" + Keys.ENTER)
    page.expect("#autogain .field .error", "99")
    page.type("[name=target_snr_db]", "20")
    page.click("#set-gains")
    page.run_till(network, "#autogain", "Every link in use has the target SNR")
    assert "from 40 to 45 dB" in page.text("#autogain")
    assert network[1].get("radio")["tx_gain_db"] == 45
    page.expect("#survey", "changed since the last survey")
    page.click("#undo-gains")
    page.expect("#autogain", "from 45 to 40 dB")
    assert network[1].get("radio")["tx_gain_db"] == 40


def test_another_nodes_autogain_is_shown_and_cancelled(bed, page):
    network = bed(SMALL, {"channel.snr_db": 5, "channel.fading": "none"})
    network.run_for(1)
    network[1].post("autogain")
    page.open(network[3], "radio")
    page.click("#cancel-gains")
    page.run_till(network, "#autogain", "ancelled")
    assert network[1].get("autogain")["state"] == "cancelled"
    assert network[3].get("autogain")["state"] == "idle"
