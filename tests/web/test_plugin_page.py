"""A plug-in's scheme on the live page, in Chromium."""
import pytest

from dashboard import wait_until
from plugins import NETWORK, build_c

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.long]


def test_a_plugins_options_are_offered_and_applied(bed, page, scratch):
    network = bed("dstnc", config={"plugins": [str(build_c(scratch()))]})
    network[4].put("network", NETWORK)
    network.run_till_counting()
    page.open(network[4])
    page.expect("#network form > .help", "Two sources share a relay")
    page.choose("[name=check_crc]", "false")
    page.click("#network button.primary")
    wait_until(lambda: network[3].get("network")["options"] == {"check_crc": False})
