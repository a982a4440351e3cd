"""Every node's radio, signal and files from one node's page, and a stop that nothing holds up."""
import json

import pytest
from selenium.webdriver.common.keys import Keys

from control import FOUR, SMALL, freeze
from dashboard import FULL, wait_until, with_tokens
from proxy import NGINX, nginx_before

pytestmark = pytest.mark.xdist_group("browser")


def test_four_gains_and_a_peers_files_take_one_page_and_one_sign_in(bed, page, tmp_path):
    network = with_tokens(bed, FOUR, tmp_path)
    page.open(network[1], "radio")
    page.type("#token", FULL + Keys.ENTER)
    for node, gain_db in (1, 31), (2, 32), (3, 500), (4, 34):
        page.type(f"[name=tx_gain_db-{node}]:enabled", str(gain_db))
    page.click("#gains .primary")
    page.expect('#gains [data-node="3"] .error', "Only nodes 1 and 2 got the new gains")
    page.expect("#gains .actions", "2 changes not applied")
    page.type("[name=tx_gain_db-3]", "33" + Keys.ENTER)
    wait_until(lambda: [node.get("radio")["tx_gain_db"] for node in network.nodes.values()]
               == [31, 32, 33, 34])

    page.click("#packet-logs a")
    page.expect(".node-picker strong", "Node 4")
    wait_until(lambda: page.value("[name=tx_gain_db]") == "34")
    network.run_till_counting()
    page.type("[name=log_rounds]", "20" + Keys.ENTER)
    page.expect("#packet-logs .state", "logging")
    page.type("[name=duration_s]", "0.4" + Keys.ENTER)
    page.expect("#recordings .state", "recording")
    network.run_for(0.2)
    wait_until(lambda: 0.3 < page.find("#recordings progress").get_property("value") < 0.6)
    page.click("#record")
    page.expect("#recordings .error", "under way")
    page.run_till(network, "#recordings .state", "done")
    page.expect_no("#recordings .error", "under way")
    page.run_till(network, "#packet-logs .state", "done")

    [recording] = network[4].get("recordings")["recordings"]
    page.browser.set_network_conditions(latency=0, throughput=200e3)
    try:
        page.click("#recordings .fetch + .fetch")
        page.expect("#recordings .transfer", "kB so far")
        page.click("#recordings .transfer button")
    finally:
        page.browser.delete_network_conditions()
    page.expect_no("#recordings", "Downloading")
    assert not page.text("#recordings .error").strip()
    assert not list(page.downloads.glob("*.sigmf-data"))
    samples = page.download("#recordings .fetch + .fetch", recording["id"] + ".sigmf-data")
    assert len(samples) == 4 * recording["samples"]
    [log] = network[4].get("packet-logs")["packet_logs"]
    assert page.download("#packet-logs .fetch", log["id"] + ".csv").decode() == network[4].get(
        f"packet-logs/{log['id']}/data")
    page.click("#recordings li button:last-child")
    page.browser.switch_to.alert.accept()
    page.expect_no("#recordings", recording["id"])
    assert page.has_focus_in("#recordings")

    page.click('header [href^="#signal"]')
    page.expect("#slot", "Phase II, from node 3")
    assert "Phase I," not in page.text("#slot")
    page.click('#signal [data-node="2"]')
    page.expect("#slot", "Phase I, from node 1")


def test_a_stop_gets_through_when_every_connection_is_taken_and_a_peer_hangs(bed, page):
    network = bed(SMALL)
    page.open(network[1], "radio?node=2")
    page.find("[name=tx_gain_db]")
    page.script("window.held = Array.from({length: 8}, "
                "(_, k) => fetch(`api/v1/events?window_s=${k + 1}`));"
                "fetch('healthz').then(() => { window.passed = true; })")
    freeze(network[2])
    page.click("#stop")
    wait_until(lambda: network[3].status()["stopped"])
    assert not page.script("return window.passed")
    page.expect("#notice-unconfirmed", "Node 2 did not confirm")


@pytest.mark.skipif(not NGINX, reason="no nginx")
def test_the_page_works_under_a_proxys_path(bed, page):
    network = bed(SMALL)
    with nginx_before(network[1], network.folder) as port:
        page.browser.get(f"http://127.0.0.1:{port}/cocast/#radio?node=3")
        page.type("[name=duration_s]", "0.05" + Keys.ENTER)
        page.run_till(network, "#recordings .state", "done")
        [recording] = network[3].get("recordings")["recordings"]
        meta = page.download("#recordings .fetch", recording["id"] + ".sigmf-meta")
        assert json.loads(meta)["global"]["cocast:node"] == 3
        page.click("#stop")
        page.expect("#notice-stopped", "every node")
        page.click('[href="#live"]')
        page.find("#ber canvas")
