"""The duty cycle on the dashboard."""
from control import SMALL


def test_each_nodes_duty_cycle_is_shown_with_its_limit(bed, page):
    network = bed(SMALL, config={"limits": {"max_duty_cycle": 0.1}})
    network.run_till_counting()
    page.open(network[1])
    share = network[1].status()["duty_cycle"]
    page.expect("#duty-cycle", f"{100 * share:.3g}% at node 1 (limit 10%)")
