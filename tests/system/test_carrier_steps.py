"""Oscillators that step, as a digitally compensated TCXO does. Run with -s to see the figures."""
import pytest

import live

LONG = pytest.mark.long
STEP_PPB = 300
AT_2450_MHZ = {"network.frequency_hz": 2.45e9, "network.symbol_rate_hz": 250e3}
# As the scenario that is shipped. The step is 0.38 subcarrier.
DSTFNC = {**AT_2450_MHZ, "network.packet_symbols": 189,
          "channel.taps": [{"delay_s": 0, "power_db": 0}, {"delay_s": 4e-6, "power_db": 0}]}
LEAD_S = 0.02
LEAST_SLOTS = 4
# What test_synchronisation.py asks without steps. For dqsfc it is 2% of a subcarrier.
TOLERANCE_HZ = {"dqsfc-2": 25, "dqsfc-4": 25, "alamouti": 50}


def dstfnc_loss_db(sets, rounds, air_sets=None):
    counters = live.count("dstfnc-short", 15, rounds, {**sets, **(air_sets or {})})
    return live.loss_db(live.sweep_curve("dstfnc-short", 15, sets), 15, counters)


@pytest.mark.parametrize("node, rounds", [
    (1, 1000), *(pytest.param(node, 7000, marks=LONG) for node in (1, 2, 3))])
def test_dstfnc_rides_a_step_each_second(node, rounds):
    """Node 1 is the timekeeper, 2 the other source, and 3 the destination."""
    assert dstfnc_loss_db(DSTFNC, rounds, {f"air.radios.{node}.carrier_step_ppb": STEP_PPB}) < 0.5


@LONG
def test_dstfnc_follows_wander_of_a_large_part_of_a_subcarrier_in_each_round():
    sets = {**DSTFNC, "network.frequency_hz": 5.8e9, "network.options.subcarriers": 2048,
            "network.packet_symbols": 2000}
    assert dstfnc_loss_db(sets, 600) < 0.5


def watch(network, from_s, duration_s):
    """The spread of the senders' carriers in each shared slot, and the bit errors and bits. It goes
    on for longer if a quiet frame leaves few slots."""
    network.air.run_until(from_s)
    network.air.ask(do="alignment")
    before = network.destination.counters()["total"]
    slots = []
    for _ in range(3):
        if len(slots) < LEAST_SLOTS:
            network.run_for(duration_s)
            slots += network.air.ask(do="alignment")["slots"]
    assert len(slots) >= LEAST_SLOTS
    after = network.destination.counters()["total"]
    return ([slot["carrier_hz"] for slot in slots],
            after["bit_errors"] - before["bit_errors"], after["bits"] - before["bits"])


@pytest.mark.parametrize("case, node, steps", [
    ("dqsfc-2", 2, 12),
    *(pytest.param(case, node, 100, marks=LONG) for case, nodes in
      (("dqsfc-2", (1, 2, 4)), ("dqsfc-4", (2,)), ("alamouti", (1, 2, 3))) for node in nodes)])
def test_simultaneous_senders_agree_again_within_the_lead_the_lag_and_two_frames(
        bed, case, node, steps):
    """A step is recovered if they agree in every shared slot of the two frames after that time.
    The errors of those frames are pooled, and compared with the sweep's."""
    sets = {**AT_2450_MHZ, "channel.inter_node_gain_db": 0}
    snr_db = 20
    network = bed(live.REFERENCE / f"{case}.json", {**sets, "channel.snr_db": snr_db},
                  config={"radio": {"lead_s": LEAD_S}, "limits": {"bands_hz": [[2.4e9, 2.5e9]]}})
    now_s = network.run_for(2)["time_s"]
    resolved = network.destination.status()["resolved"]
    two_frames_s = 2 * resolved["frame_s"]
    allowed_s = LEAD_S + resolved["lag_rounds"] * resolved["round_s"] + two_frames_s
    recovered = errors = bits = 0
    for step in range(steps):
        network.air.fault(node, "carrier_step", step_ppb=STEP_PPB * (-1) ** step)
        spreads_hz, more_errors, more_bits = watch(network, now_s + allowed_s, two_frames_s)
        recovered += max(spreads_hz) < TOLERANCE_HZ[case]
        errors, bits = errors + more_errors, bits + more_bits
        now_s = network.run_for(0.1)["time_s"]
    assert network.air.truth()["nodes"][str(node)]["carrier_steps"] == steps
    print(f"\n{case}, node {node}: {recovered} of {steps} within {1e3 * allowed_s:.0f} ms; then ",
          end="")
    loss_db = live.loss_db(live.sweep_curve(case, snr_db, sets), snr_db,
                           {"total": {"ber": errors / bits}})
    assert recovered >= 0.95 * steps
    assert loss_db < 1
