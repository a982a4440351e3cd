"""limits.max_duty_cycle on the real modules, whose padding is keyed time too."""
from checks import TIMED_MIX, check_count


def test_no_radio_passes_its_limit(rig):
    network = rig("dstnc", TIMED_MIX, start=False)
    for node in network.nodes.values():
        node.config["limits"]["max_duty_cycle"] = 0.1
    network.start()
    check_count(network, 6)
    frame_s = network[1].status()["resolved"]["frame_s"]
    for node in network.nodes.values():
        keyed = network.air.ask(do="duty", node=node.id, window_s=frame_s)["keyed"]
        print(f"node {node.id}: keyed {keyed['largest_share']:.4f}")
        assert 0 < keyed["largest_share"] <= 0.1
        assert node.counters()["radio"]["withheld_bursts"] == 0
