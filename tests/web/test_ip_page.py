"""IP traffic on the live page, in Chromium."""
import re

import pytest

import ip_tools
from dashboard import wait_until

pytestmark = pytest.mark.xdist_group("browser")


@pytest.mark.skipif(not ip_tools.can_make_interfaces(), reason="needs root and /dev/net/tun")
def test_the_counters_panel_shows_ip_packets_their_delay_and_retries(lab, page):
    name = ip_tools.new_name()
    network = lab("ip", options=("--ip", name))
    network.run_till_counting()
    ping = ip_tools.begin(name, 1, "ping", "-n", "-c", 3, "-l", 3, "-W", 60, "10.77.0.4")
    while ping.poll() is None:
        network.run_for(0.1)
    network.run_for(0.5)
    page.open(network[4])
    line = (r"IP packets sent 3, received 3, mean delay [\d.]+ ms, goodput [\d.]+ k?bit/s, "
            r"retries \d+ of \d+ segments")
    wait_until(lambda: re.search(f"node 1: {line}.*node 4: {line}", page.text("#traffic"),
                                 re.DOTALL))
