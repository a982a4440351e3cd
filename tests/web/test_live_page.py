"""The live page in Chromium, on real daemons."""
import math
import re
import signal

import pytest
from selenium.webdriver.common.keys import Keys

from control import after_one_datagram, fill_disk, reload
from dashboard import TRIO, wait_until
from harness import ROOT

pytestmark = pytest.mark.xdist_group("browser")

APPLY = "#network button.primary"
SPLIT = "[name=power_split]"


def number(text):
    return float(re.search(r"[-\d.]+(e-?\d+)?", text.replace("−", "-").replace("×10", "e"))[0])


def count_for(network, node, seconds):
    network.run_till_counting(node)
    network.run_for(seconds)
    return node.counters()


def test_a_new_power_split_and_a_swap_of_roles_take_effect(lab, page):
    network = lab(TRIO, {"channel.fading": "none", "channel.inter_node_gain_db": 6})
    page.open(network[1])
    count_for(network, network[3], 1)
    page.expect("#origin", "emulator")
    page.expect('[data-link="1-2"] text', "16 dB")  # 20 + 6 dB, with a tenth of the energy

    page.type(SPLIT, "0.5")
    page.choose("[name=role-1]", "destination")
    assert page.value("[name=role-3]") == "source"
    page.click(APPLY)
    page.expect('[data-node="1"] title', "destination")
    for node in network.nodes.values():
        wait_until(lambda: node.status()["generation"] == 2, "one change for both")
        assert node.status()["resolved"]["power_split"] == 0.5
    counters = count_for(network, network[1], 1)
    assert sorted(counters["sources"]) == ["2", "3"]
    page.expect('[data-link="2-3"] text', f"{26 + 10 * math.log10(0.5):.0f} dB")
    page.expect("#ber tbody", f"{counters['total']['bits']:,}")
    assert re.findall(r"Node \d", page.text("#ber tbody")) == ["Node 2", "Node 3"]

    assert counters["total"]["bit_errors"] == 0
    assert page.text("#ber-total").startswith("<")
    assert number(page.text("#ber-total")) == pytest.approx(counters["total"]["ber_high"], rel=0.05)


def test_the_snr_control_moves_the_ber_and_its_baseline(bed, page):
    network = bed(TRIO)
    page.open(network[2])
    page.type("[name=snr_db]", "10" + Keys.ENTER)
    wait_until(lambda: network[3].get("channel")["snr_db"] == 10)
    total = count_for(network, network[3], 1)["total"]
    page.expect("#ber tbody", f"{total['bits']:,}")
    assert number(page.text("#ber-total")) == pytest.approx(total["ber"], rel=0.01)
    page.expect("#ber-baseline", "×10−2")
    assert number(page.text("#ber-baseline")) == pytest.approx(0.5 / (1 + 10), rel=0.1)
    drawn = "return Chart.getChart(document.querySelector('#ber canvas')).data.datasets[0].data"
    wait_until(lambda: page.script(drawn + ".at(-1).y") == pytest.approx(math.log10(total["ber"])))


def test_the_channel_panel_sets_the_law_of_fading_the_doppler_and_positions(bed, page):
    def enter(key, text, wanted):
        page.type(f"[name={key}]", text + Keys.ENTER)
        wait_until(lambda: wanted.items() <= network[1].get("channel").items())
        return network[1].get("channel")

    network = bed(TRIO, {"channel.doppler_per_symbol": 0.01})
    page.open(network[1])
    page.click("#channel summary")
    enter("nakagami_m", "2", {"nakagami_m": 2})
    assert "nakagami_m" not in enter("k_factor_db", "6", {"k_factor_db": 6})
    assert "doppler_per_symbol" not in enter("doppler_hz", "70 Hz", {"doppler_hz": 70})
    enter("taps", "EPA", {"taps": "epa"})
    places = {"1": [0, 0], "2": [5, 5], "3": [10, 0]}
    enter("positions_m", '{"1": [0, 0], "2": [5, 5], "3": [10, 0]}', {"positions_m": places})
    page.type("[name=positions_m]", '{"1": [0, 0], "3": [10, 0]}' + Keys.ENTER)
    page.expect("[data-path=positions_m] .error", "node 2 has no position")


def test_a_link_is_cut_by_a_click_and_gets_its_own_gain_back_by_a_key(bed, page):
    links = {"3-1": {"gain_db": -3, "fading": "none"}}
    network = bed(TRIO, {"channel.links": links})
    page.open(network[1])
    page.click('[data-link="1-3"]')
    page.expect('[data-link="1-3"] text', "cut")
    assert network[1].get("channel")["links"] == {"3-1": {**links["3-1"], "cut": True}}
    page.script("arguments[0].focus()", page.find('[data-link="1-3"]'))
    page.browser.switch_to.active_element.send_keys(Keys.ENTER)
    wait_until(lambda: network[1].get("channel")["links"] == links)


def test_edits_are_checked_as_they_are_typed_and_outlast_live_updates(bed, page):
    network = bed(TRIO)
    page.open(network[1])
    page.type(SPLIT, "7")
    page.expect("[data-path=power_split] .error", "7")
    network[2].patch("network", {"power_split": 0.4, "modulation": "qpsk"})
    wait_until(lambda: page.value("[name=modulation]") == "qpsk")
    assert page.value(SPLIT) == "7"
    page.click("#network .actions button")
    wait_until(lambda: page.value(SPLIT) == "0.4")

    page.choose("[name=modulation]", "bpsk")
    page.choose("[name=coding_vectors]", "rows")
    page.type("[name=rows]", "1, 1\n1, -1")  # equal differences cancel in a row
    page.expect("#diversity", "1")
    page.expect("#network .warning", "diversity")
    page.type("[name=rows]", "1, j\n1, <b>x")
    page.expect("[data-path=coding_vectors] .error", "row 2: “<b>x”")
    page.type("[name=rows]", "[1, 1@90; 2, 0 - 2j]")
    page.expect("#diversity", "2")
    assert page.text("#product-distance") == "2"  # |2 / sqrt 2| in each row
    page.click(APPLY)
    wait_until(lambda: network[3].status()["generation"] == 3)

    page.click("[name=auto_split]")
    page.click(APPLY)
    page.expect(".tick", "auto, now")
    assert network[3].get("network")["power_split"] == "auto"

    page.choose("[name=role-2]", "relay")
    page.expect("[data-path=roles] .error", "source")


def test_a_scheme_brings_its_own_options(bed, page):
    network = bed(TRIO)
    page.open(network[1])
    for scheme in network[1].get("schemes")["schemes"]:
        page.choose("[name=scheme]", scheme["name"])
        page.expect("#network form > .help", scheme["summary"])
        offered = page.script("return [...document.querySelectorAll('[data-path^=options]')]"
                              ".map((field) => field.dataset.path)")
        assert offered == [f"options.{option['key']}" for option in scheme["options"]]
        assert bool(page.all(SPLIT)) == scheme["has_power_split"]
    page.choose("[name=scheme]", "direct")
    page.choose("[name=detection]", "coherent")
    page.click(APPLY)
    wait_until(lambda: network[3].get("network")["options"] == {"detection": "coherent"})


def test_fit_options_appears_with_a_measurement_and_gives_every_node_the_map(bed, page):
    sets = {"network.options.mapping": "split", "channel.snr_db": 30}
    network = bed(ROOT / "tests/reference/dstfnc-long.json", sets)
    page.open(network[1])
    wait_until(lambda: page.value("[name=mapping]") == "split")
    assert not page.all("#fit-options")[0].is_displayed()
    network.run_till(lambda: network[1].request("GET", "network/offer").status == 200)
    offered = network[1].get("network/offer")["patch"]["options"]
    page.click("#fit-options")
    wait_until(lambda: page.value("[name=mapping]") == "greedy")
    for node in network.nodes.values():
        wait_until(lambda: node.get("network")["options"].get("map") == offered["map"])


def test_stop_tells_a_node_that_could_not_store_it_from_one_that_was_not_asked(bed, page):
    network = bed(TRIO)
    page.open(network[1])
    fill_disk(network[3])
    page.click("#stop")
    page.expect("#notice-stopped", "Node 3: the last stop or start is not stored")
    assert "every node" in page.text("#notice-stopped") and not page.all("#notice-unconfirmed")
    del network[1].config["peers"]["2"]
    reload(network[1])
    page.expect("#notice-unconfirmed", "did not confirm the stop, and may still be transmitting")
    page.expect("#notice-unconfirmed", "Node 2: it is active, but node 1 has no address for it")


def test_stop_names_a_node_that_did_not_answer_and_a_lost_page_looks_stale(bed, page):
    network = bed(TRIO)
    page.open(network[1])
    network[2].kill()
    page.click("#stop")
    page.expect("#notice-unconfirmed", "Node 2 did not confirm the stop")
    page.expect("#notice-stopped", "nodes 1 and 3")
    assert network[3].status()["stopped"]
    page.click("#notice-stopped button")
    wait_until(lambda: not network[3].status()["stopped"])

    # A host that drops off the network closes no connection.
    network[1].signal(signal.SIGSTOP)
    page.expect("#notice-lost", "No connection to node 1")
    assert float(page.find("#ber").value_of_css_property("opacity")) < 0.5
    network[1].signal(signal.SIGCONT)
    page.expect("#connection", "Live")
    assert page.find("#ber").value_of_css_property("opacity") == "1"


def test_the_page_asks_for_the_token_and_can_give_the_first_network(bed, page, tmp_path):
    token = "0123456789abcdef0123"
    (tmp_path / "token").write_text(token)
    network = bed(TRIO, config={"token_file": str(tmp_path / "token")}, start=False)
    network.start_air()
    network.start_nodes()
    page.open(network[1])
    page.type("#token", "wrong" + Keys.ENTER)
    page.expect("#token-error", "did not accept")
    page.type("#token", token + Keys.ENTER)
    page.expect("#notice-empty", "no network yet")
    page.choose("[name=role-1]", "source")
    page.choose("[name=role-3]", "destination")
    page.click(APPLY)
    network[3].token = token
    wait_until(lambda: network[3].status()["role"] == "destination")


def test_the_channel_panel_sets_the_bench_where_the_network_has_one(bed, page):
    network = bed(TRIO, {"network.bench_channel": {"snr_db": 12}, "channel.snr_db": 40})
    page.open(network[1])
    wait_until(lambda: page.value("[name=snr_db]") == "12")
    page.type("[name=snr_db]", "9" + Keys.ENTER)
    wait_until(lambda: network[3].get("network")["bench_channel"]["snr_db"] == 9)
    page.click('[data-link="1-3"]')
    page.expect('[data-link="1-3"] text', "cut")
    assert network[3].get("network")["bench_channel"]["links"] == {"1-3": {"cut": True}}
    page.click('[data-link="1-3"]')
    wait_until(lambda: not network[3].get("network")["bench_channel"].get("links"))
    page.click("#bench")
    wait_until(lambda: page.value("[name=snr_db]") == "40")
    assert "bench_channel" not in network[3].get("network")


def test_the_counters_panel_shows_traffic(bed, page):
    network = after_one_datagram(bed, TRIO)
    page.open(network[3])
    wait_until(lambda: re.search(r"node 1: datagrams taken 1.*node 3: datagrams delivered 1, "
                                 r"goodput [\d.]+ bit/s, lost 0", page.text("#traffic"), re.DOTALL))
