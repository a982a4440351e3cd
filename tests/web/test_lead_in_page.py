"""The lead-in on the dashboard."""
from control import SMALL
from harness import wait_until


def test_the_timeline_shows_the_lead_in_of_each_burst(bed, page):
    network = bed(SMALL, {"air.radios": {"1": "uhd"}})
    network.run_till_counting()
    page.open(network[3], "signal")
    wait_until(lambda: network.run_for(0.1) and page.all("#timeline .lead-in"), "the timeline")
    assert len(page.all("#timeline .lead-in")) == len(page.all("#timeline .slot")) == 4
    page.expect("#timeline", "The pale part is the lead-in.")
