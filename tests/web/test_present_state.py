"""Messages and readings go with their causes, and no refusal is a dead end."""
import pytest
from selenium.webdriver.common.keys import Keys

from control import FOUR, SMALL
from dashboard import FULL, READ_ONLY, wait_until, with_tokens

pytestmark = pytest.mark.xdist_group("browser")

APPLY = "#network button.primary"
SPLIT = "[name=power_split]"


def test_messages_and_readings_go_when_their_causes_do(bed, page):
    network = bed(SMALL, {"channel.fading": "none"})
    network.run_till_counting()
    page.resize(360, 740)
    page.open(network[3])
    page.run_till(network, '[data-link="2-3"] text', "dB")
    network[2].kill()
    network.run_for(1)
    page.expect('[data-link="2-3"] text', "–")
    assert "dB" in page.text('[data-link="1-3"] text')
    ber = "#counters tbody tr:last-child > :nth-child(3)"
    assert "e−" in page.text(ber) and page.is_in_view(ber, scroll=True)

    page.type(SPLIT, "0.3" + Keys.ENTER)
    page.expect("#network .form-footer", "cannot connect")
    assert page.is_in_view("#network .form-footer .error")
    page.click("#stop")
    page.expect("#notice-unconfirmed", "Node 2 did not confirm the stop")
    assert page.script("return scrollY") > 740 and page.is_in_view("#notice-unconfirmed")
    network[2].start()
    page.expect("#notice-stopped", "every node")
    assert not page.all("#notice-unconfirmed")
    page.expect_no("#network", "cannot connect")
    page.click("#notice-stopped button")
    page.expect_no("#alarms", "stop")

    network[1].post("campaigns", {"axis": {"values": [5]}, "series": [{"name": "one"}]})
    page.expect("#notice-campaign", "Campaign 1 on node 1")
    page.click(APPLY)
    page.expect("#network .form-footer", "ampaign 1 is running")
    network[1].post("campaigns/1/cancel")
    page.expect_no("body", "is running;")
    page.click(APPLY)
    wait_until(lambda: network[1].get("network")["power_split"] == 0.3)
    page.expect_no("#network .actions", "Applying")
    assert page.has_focus_in("#network")

    page.click('[href="#radio"]')
    page.run_till(network, "#radio-settings #level_dbfs", "dBFS")
    network.air.fault(3, "unplug", duration_s=100)
    page.run_till(network, "#notice-fault", "node 3")
    assert page.text("#radio-settings #level_dbfs") == "–"
    assert page.text('#gains [data-node="3"] .peak') == "–"
    page.click('[href="#signal"]')
    page.expect("#signal > .error", "no samples")
    assert not page.all("#levels")[0].is_displayed()


def test_a_change_without_a_majority_can_be_forced_after_a_warning(bed, page):
    network = bed(FOUR)
    page.open(network[1])
    for node in 2, 3:
        network[node].kill()
        page.choose(f"[name=role-{node}]", "idle")
    page.choose("[name=scheme]", "direct")
    page.click(APPLY)
    page.expect("#network .form-footer", "they keep transmitting")
    assert "force=true" not in page.text("#network") and network[4].status()["generation"] == 1
    page.click("#force")
    wait_until(lambda: network[4].status()["scheme"] == "direct")


def test_a_read_only_sign_in_is_marked_and_can_become_a_full_one_to_stop(bed, page, tmp_path):
    network = with_tokens(bed, SMALL, tmp_path)
    page.open(network[1])
    page.type("#token", READ_ONLY + Keys.ENTER)
    page.find("#read-only")
    page.click("#counters .tools button")
    page.expect("#counters .error", "Enter the full token")
    page.click("#stop")
    page.expect("#notice-latch", "may still be transmitting")
    page.click("#notice-latch button")
    page.type("#token", READ_ONLY + Keys.ENTER)
    page.expect("#token-error", "read-only too")
    page.type("#token", FULL + Keys.ENTER)
    page.expect("#notice-stopped", "every node")
    page.expect_no("#alarms", "failed")
    assert not page.text("#counters .error") and not page.all("#read-only")[0].is_displayed()
    page.click("#sign-out")
    page.find("#token")
    assert page.script("return sessionStorage.length") == 0


def test_what_a_peers_campaign_has_yet_to_restore_shows_on_every_page(bed, page):
    network = bed(SMALL)
    network[3].post("campaigns", {"axis": {"values": [5]}, "max_time_s": 1000, "series": [
        {"name": "other", "network": {"scheme": "direct"}}]})
    wait_until(lambda: network[1].status()["scheme"] == "direct")
    network[2].kill()
    network[3].post("campaigns/1/cancel")
    for name in "live", "campaigns", "signal", "radio":
        page.open(network[1], name)
        page.expect("#notice-restore-3-1", "Scheme, to dstnc")
    page.click("#notice-restore-3-1 button")
    page.browser.switch_to.alert.accept()
    page.expect_no("#notices", "has yet to")
    assert network[3].status()["pending_restore"] == []


def test_no_gain_and_no_edit_is_lost_and_a_refused_value_does_not_stay(bed, page):
    network = bed(SMALL)
    page.open(network[1])
    page.click("#link-settings summary")
    page.choose("[name=link]", "1-3")
    page.type("[name=link_gain_db]", "-10" + Keys.ENTER)
    page.expect("[name=link]", "1 ↔ 3 (set)")
    page.choose("[name=link_cut]", "true")
    page.expect('[data-link="1-3"] text', "cut")
    page.open(network[2])
    page.expect('[data-link="1-3"] text', "cut")
    page.click('[data-link="1-3"]')
    wait_until(lambda: network[1].get("channel")["links"] == {"1-3": {"gain_db": -10}})

    page.type("[name=snr_db]", "999" + Keys.ENTER)
    page.expect("[data-path=snr_db] .error", "999")
    assert page.value("[name=snr_db]") == "20"

    page.choose("[name=coding_vectors]", "rows")
    for rows in "1, 1@", "1, 1@90\n1, 1@-90":
        page.type("[name=rows]", rows)
        for scheme in "direct", "dstnc":
            page.choose("[name=scheme]", scheme)
            page.expect("#network fieldset .help", f"{scheme} takes")
        assert page.value("[name=rows]") == rows
    page.click(APPLY)
    wait_until(lambda: isinstance(network[3].get("network")["coding_vectors"], list))
