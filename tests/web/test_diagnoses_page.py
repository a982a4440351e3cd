"""Diagnoses on the dashboard, in Chromium."""
import pytest

from dashboard import TRIO, wait_until

pytestmark = pytest.mark.xdist_group("browser")


def test_a_diagnosis_is_one_notice_until_its_advice_is_followed(lab, page):
    network = lab(TRIO, {"channel.fading": "none",
                         "channel.taps": [{"delay_s": 0}, {"delay_s": 12e-6, "power_db": -3}]})
    page.open(network[1])
    network.run_for(2)
    page.expect("#notice-echoes", "Set network.equaliser to true.")
    assert "Also on" in page.text("#notice-echoes") and "echoes" not in page.text("#counters")
    network[1].patch("network", {"equaliser": True})
    network.run_for(2)
    wait_until(lambda: not page.all("#notice-echoes"))
