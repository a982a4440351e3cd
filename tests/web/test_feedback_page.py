"""Feedback and the downlink on the dashboard."""
from harness import wait_until


def test_the_pages_show_who_was_chosen_and_the_slots_of_each_phase(bed, page):
    network = bed("selection", {
        "network.roles": {"1": "source", "2": "relay", "3": "destination"},
        "network.downlink_symbols": 64, "channel.fading": "none",
        "channel.links": {"2-3": {"gain_db": 6}}})
    network.run_till_counting()
    network.run_for(0.5)
    slots = network[3].counters()["feedback"]["assigned_slots"]
    page.open(network[1])
    page.expect("#feedback", f"{slots} (100%)")
    page.expect("#feedback", "Via a repeater")

    page.open(network[3], "signal")
    wait_until(lambda: network.run_for(0.1) and page.all("#timeline .slot"), "the timeline")
    assert len(page.all("#timeline .candidate")) == 2 + 3
    page.expect("#timeline", "Downlink")
    page.expect("#constellation", "Phase IV, from the node that is named")
