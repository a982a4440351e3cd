"""Each emulated driver's habits, and each injected fault, as a stock program meets them."""
import numpy as np
import pytest

from stock_radio import (CODES, END, QUIET, RX, TIMED, TX, Radio, SoapySDR, db, power, probe,
                         refusal, sounds, start_time, tone)


@pytest.fixture
def radio_of(air):
    """Node 1, with a driver's habits."""
    def make(driver, **sets):
        return Radio(start_time(air(QUIET, {"air.radios": {"1": driver}, **sets})), 1)
    return make


def listener(radio):
    return Radio(radio.air, 2).listen()


def lengths(heard):
    return [end - first for first, end in sounds(heard, 0.025)]


def reads(radio, count, **options):
    """(code or None, stamp, samples) of the reads that give the next `count` samples."""
    results = []
    while count > 0:
        result, _ = radio.read_once(**options)
        results.append((CODES.get(result.ret), radio.stamp(result.timeNs), max(result.ret, 0)))
        count -= results[-1][2]
    return results


def codes(results):
    return [code for code, _, _ in results if code]


def jumps(results):
    good = [result for result in results if not result[0]]
    steps = [b[1] - a[1] - a[2] for a, b in zip(good, good[1:])]
    return [step for step in steps if step]


@pytest.mark.parametrize("driver, key, native, scale, mtu, has_time, duplex, rates", [
    ("uhd", "b200", "CS16", 32768, 2040, True, True, [62.5e3, 61.44e6]),
    ("lime", "FX3", "CS16", 32767, 1020, True, True, [100e3, 61.44e6]),
    ("bladerf", "bladeRF", "CS16", 2048, 4096, True, True, [520834, 61.44e6]),
    ("plutosdr", "PlutoSDR", "CS16", 2048, 32768, False, True, [260417, 61.44e6]),
    ("hackrf", "HackRF", "CS8", 128, 131072, False, False, [1e6, 20e6]),
    ("rtlsdr", "RTLSDR", "CS8", 128, 131072, True, False, [225001, 300e3, 900001, 3.2e6])])
def test_a_radio_presents_itself_as_its_driver_does(radio_of, driver, key, native, scale, mtu,
                                                    has_time, duplex, rates):
    radio = radio_of(driver, **{"air.radios.3": driver})
    assert f"Native format: {native} [full-scale={scale}]" in probe(radio.air, 3)
    device = radio.listen(native).device
    assert device.getDriverKey() == key
    assert (device.hasHardwareTime(), device.getFullDuplex(RX, 0)) == (has_time, duplex)
    assert [hz for r in device.getSampleRateRange(RX, 0) for hz in (r.minimum(), r.maximum())
            ] == rates
    result, words = radio.read_once(1 << 18, dtype="i4" if native == "CS16" else "i2")
    assert (result.ret, device.getStreamMTU(radio.rx)) == (mtu, mtu)
    assert bool(result.flags & TIMED) == has_time
    samples = words.view("i2" if native == "CS16" else "i1").astype("f").view("F")
    assert np.std(samples) == pytest.approx(2 * (16 if scale > 2048 else 1), rel=0.06)


@pytest.mark.parametrize("driver, stream_format, scale", [
    ("uhd", "CS16", 32768), ("bladerf", "CS16", 2048), ("plutosdr", "CS16", 32768),
    ("uhd", "CS8", 128)])
def test_integer_samples_go_out_at_the_formats_full_scale(radio_of, driver, stream_format, scale):
    radio = radio_of(driver).talk(stream_format)
    parts = np.round(scale * tone(0.1234, 8192, 0.4).view("f"))
    radio.send(parts.astype("i1").view("i2") if scale == 128 else parts.astype("i2").view("i4"))
    assert np.std(listener(radio).read(8000)[2000:]) == pytest.approx(4 * 100 / 2048, rel=0.005)


@pytest.mark.parametrize("driver, wraps", [("generic", False), ("uhd", False), ("lime", True),
                                           ("bladerf", True), ("plutosdr", True)])
def test_a_sample_over_full_scale_wraps_where_the_driver_does_not_clamp(radio_of, driver, wraps):
    radio = radio_of(driver, **{"channel.snr_db": 30}).talk()
    radio.send(np.repeat(np.array([0.9999, 1.01], "F"), 4096))
    heard = listener(radio).read(8000)
    assert (heard[7000] / heard[3000]).real == pytest.approx(-1 if wraps else 1, abs=0.15)


@pytest.mark.parametrize("driver, policy, statuses, goes_out", [
    ("generic", None, ["TIME_ERROR"], []), ("lime", None, ["TIME_ERROR"], []),
    ("bladerf", None, ["ACK"], []), ("uhd", "next_burst", ["TIME_ERROR"], []),
    ("uhd", None, ["TIME_ERROR", "ACK"], [700])])
def test_a_late_burst_is_dropped_in_the_drivers_way(radio_of, driver, policy, statuses, goes_out):
    radio = radio_of(driver).talk(**{"underflow_policy": policy} if policy else {})
    receiver = listener(radio)
    receiver.read(1000)
    radio.send(tone(0.1, 300), radio.now() - 100, end=False)
    radio.send(tone(0.1, 700))
    assert lengths(receiver.read(6000)) == pytest.approx(goes_out, abs=1)
    assert (radio.statuses(), radio.truth()["late_bursts"]) == (statuses, 1)


def test_a_burst_left_open_underflows(radio_of):
    radio = radio_of("uhd").talk()
    radio.send(tone(0.1, 300), radio.now() + 500, end=False)
    listener(radio).read(5000)
    assert radio.statuses() == ["UNDERFLOW"]


def test_keyed_time_counts_a_bursts_zeros_and_outlasts_the_program(radio_of):
    radio = radio_of({"driver": "uhd", "tx_delay_s": 0})
    air = radio.air
    burst = np.concatenate([np.zeros(500, "F"), tone(0.1, 1000), np.zeros(1500, "F")])
    for starts in ([1000, 11000], [1000, 5000, 9000]):
        radio.talk().listen()
        for stamp in [radio.now() + start for start in starts]:
            radio.send(burst, stamp)
        radio.read(30000)
        radio.close()
        radio = Radio(air, 1)
    duty = air.ask(do="duty", node=1, window_s=0.01)
    assert [to - since for since, to in duty["keyed"]["spans"]] == pytest.approx([0.003] * 5)
    assert (duty["keyed"]["largest_share"], duty["signal"]["largest_share"]) == pytest.approx(
        (0.8, 0.3))
    assert duty["keyed"]["largest_from_s"] == duty["keyed"]["spans"][2][0]
    assert radio.truth()["keyed_s"] == pytest.approx(0.015)
    part = air.ask(do="duty", node=1, window_s=0.002, from_s=0.002, to_s=0.012)["keyed"]
    assert (part["on_s"], part["largest_share"]) == pytest.approx((0.003, 1), rel=1e-3)


def test_a_pluto_is_keyed_while_its_transmit_stream_is_set_up(radio_of):
    radio = radio_of("plutosdr").listen(bufflen="1000").talk()
    radio.read(10000)
    radio.device.closeStream(radio.tx)
    radio.read(10000)
    assert radio.truth()["keyed_s"] == pytest.approx(0.01, rel=0.02)


def test_closing_the_stream_drops_what_is_queued(radio_of):
    radio = radio_of("uhd").talk()
    radio.send(tone(0.1, 300), radio.now() + 5000)
    radio.device.closeStream(radio.tx)
    radio.talk().send(tone(0.1, 400), radio.now() + 1000)
    assert lengths(listener(radio).read(9000)) == pytest.approx([400], abs=1)


def test_uhd_takes_a_whole_write_zeroes_its_flags_and_refuses_an_empty_one(radio_of):
    radio = radio_of("uhd").talk()
    result = radio.write_once(tone(0, 9000), TIMED | END, radio.now() + 1000)
    assert (result.ret, result.flags) == (9000, 0)
    assert CODES[radio.write_once(tone(0, 0), END).ret] == "TIMEOUT"


def test_bladerf_takes_part_of_a_write_and_refuses_one_behind_the_last(radio_of):
    radio = radio_of("bladerf").talk()
    assert radio.write_once(tone(0, 9000), TIMED | END, radio.now() + 1000).ret == 4096
    assert CODES[radio.write_once(tone(0, 9), TIMED, radio.now() + 5000).ret] == "TIME_ERROR"


def test_lime_zeroes_its_time_with_the_rate_and_calls_idleness_an_underflow(radio_of):
    radio = radio_of("lime")
    radio.device.setSampleRate(RX, 0, 2e6)
    assert radio.device.getHardwareTime() == 0
    radio.talk().listen().send(tone(0, 100), 1000)
    radio.read(180000)
    assert radio.statuses() == []
    radio.read(40000)
    assert radio.statuses() == ["UNDERFLOW"]


def test_pluto_ignores_stamps_and_sends_only_full_buffers(radio_of):
    radio = radio_of("plutosdr").talk()
    receiver = listener(radio)
    radio.send(tone(0.1, 1000), 10 ** 12, end=False)
    assert lengths(receiver.read(10000)) == []
    radio.send(tone(0.1, 500))
    assert lengths(receiver.read(10000)) == pytest.approx([1500], abs=1)
    assert radio.statuses() == ["NOT_SUPPORTED"]


def test_pluto_blocks_a_write_until_there_is_room_and_leaves_a_reads_flags(radio_of):
    radio = radio_of("plutosdr").talk().listen(bufflen="1024")
    radio.send(np.zeros(20 * 4096, "F"), end=False)
    assert radio.air.truth()["time_s"] == pytest.approx(15 * 4096e-6, abs=0.003)
    assert radio.truth()["underflows"] == 0
    result, _ = radio.read_once(flags=TIMED)
    assert (result.ret, result.flags) == (1024, TIMED)


def test_hackrf_sends_full_buffers_and_is_deaf_after_turning_round(radio_of):
    radio = radio_of("hackrf").talk()
    receiver = listener(radio)
    radio.send(tone(0.1, 131000), end=False)
    assert lengths(receiver.read(10000)) == []
    radio.send(tone(0.1, 100), end=False)
    assert lengths(receiver.read(140000)) == pytest.approx([131072], abs=1)
    assert radio.statuses() == ["UNDERFLOW"]
    receiver.close()
    other = Radio(radio.air, 2).talk()
    other.send(tone(0.1, 131072, 0.02), other.now() + 100)
    (first, _), = sounds(radio.listen().read(131072), 0.08)
    assert first == pytest.approx(30000, abs=5)


def test_rtlsdr_only_receives_refuses_rates_and_stamps_twice_too_fast(radio_of):
    radio = radio_of("rtlsdr")
    assert "no such channel" in refusal(radio.talk)
    assert "cannot sample" in refusal(radio.device.setSampleRate, RX, 0, 500e3)
    assert jumps(reads(radio.listen(bufflen="8192"), 12288)) == [4096, 4096]


def test_rtlsdr_loses_its_queue_in_an_overflow(air):
    emulator = air(QUIET, {"air.radios": {"1": "rtlsdr"}}, lockstep=False)
    radio = Radio(emulator, 1).listen()
    emulator.fault(1, "overflow", at_s=emulator.truth()["time_s"] + 0.15)
    emulator.run_for(0.16)
    assert CODES[radio.read_once()[0].ret] == "OVERFLOW"


def test_settings_are_brought_to_what_the_radio_has(radio_of):
    device = radio_of("hackrf").device
    device.setSampleRate(RX, 0, 5e5)
    device.setGain(RX, 0, 14.9)
    device.setGain(TX, 0, 99)
    assert (device.getSampleRate(TX, 0), device.getGain(RX, 0), device.getGain(TX, 0)) == (
        1e6, 14, 61)
    assert "internal" in refusal(device.setClockSource, "external")
    assert "TX/RX" in refusal(device.setAntenna, RX, 0, "RX2")
    assert "not finite" in refusal(device.setGain, RX, 0, float("nan"))


@pytest.mark.parametrize("driver, ppm", [("plutosdr", 25), ("hackrf", 20), ("lime", 4)])
def test_oscillators_have_their_radios_tolerance(air, driver, ppm):
    roles = {str(node): "source" if node < 32 else "destination" for node in range(1, 33)}
    nodes = air({"network": {"scheme": "direct", "roles": roles},
                 "air": {"radios": dict.fromkeys(roles, driver)}}).truth()["nodes"]
    assert 0.8 * ppm < max(abs(node["carrier_error_ppm"]) for node in nodes.values()) <= ppm


@pytest.mark.parametrize("driver, kind, expected_codes, jump", [
    ("uhd", "overflow", ["OVERFLOW"], 20000), ("bladerf", "overflow", ["OVERFLOW"], 20000),
    ("lime", "overflow", [], 20000), ("uhd", "lost_samples", [], 6000),
    ("uhd", "stamp_jump", [], 100000), ("lime", "time_backwards", [], -1000000)])
def test_a_fault_breaks_the_stamps(radio_of, driver, kind, expected_codes, jump):
    radio = radio_of(driver, **{"air.faults": [{"node": 1, "kind": kind, "at_s": 0.01}]}).listen()
    results = reads(radio, 30000)
    assert (codes(results), jumps(results)) == (expected_codes, [jump])


def test_lime_reads_across_a_gap_and_tells_of_it_only_in_the_status(radio_of):
    radio = radio_of("lime").listen()
    radio.air.fault(1, "overflow", at_s=0.01)
    assert {count for _, _, count in reads(radio, 30000)} == {1020}
    assert radio.statuses(radio.rx) == ["OVERFLOW"]


def test_pluto_overflows_in_silence(radio_of):
    radio = radio_of("plutosdr").listen(bufflen="1000")
    radio.air.fault(1, "overflow", at_s=0.01)
    assert codes(reads(radio, 30000)) == []
    assert radio.air.truth()["time_s"] == 0.05


def test_a_hung_radio_times_out_until_it_is_reopened(radio_of):
    radio = radio_of("uhd").listen()
    radio.air.fault(1, "hang")
    assert [CODES[radio.read_once(timeout_s=0.1)[0].ret] for _ in range(3)] == [
        "OVERFLOW", "TIMEOUT", "TIMEOUT"]
    radio.close()
    Radio(radio.air, 1).listen().read(1000)
    assert radio.air.truth()["time_s"] == pytest.approx(0.206)


def test_an_unplugged_radio_comes_back_and_lockstep_waits_for_it(radio_of):
    radio = radio_of("uhd")
    radio.air.run_until(0)
    radio.listen()
    radio.air.fault(1, "unplug", duration_s=0.3)
    radio.device.readStream(radio.rx, [np.zeros(9, "F")], 9, 0, 1000)
    radio.air.run_until(0.1)
    assert CODES[radio.read_once()[0].ret] == "STREAM_ERROR"
    radio.close()
    assert "unplugged" in refusal(Radio, radio.air, 1)
    assert [found["node"] for found in SoapySDR.Device.enumerate(
        f"driver=cocast,socket={radio.air.socket}")] == ["2"]
    radio.air.run_until(0.3)
    radio.air.run_freely()
    Radio(radio.air, 1).listen().read(1000)
    assert radio.air.truth()["time_s"] == pytest.approx(0.304)


def test_stamps_stay_exact_at_a_large_epoch(radio_of):
    radio = radio_of("uhd", **{"air.faults": [{"node": 1, "kind": "large_epoch"}]}).talk().listen()
    assert radio.device.getHardwareTime() > 1.7e18
    stamp = radio.now() + 3001
    radio.send(tone(0, 500), stamp)
    assert sounds(radio.read(6000)) == [
        tuple(stamp + round(radio.truth()["tx_delay_s"] * 1e6) - radio.first + n for n in (0, 500))]


@pytest.mark.parametrize("kind, statuses", [("stall", ["TIME_ERROR"]), ("unreported_late", [])])
def test_a_stall_makes_a_burst_late(radio_of, kind, statuses):
    radio = radio_of("lime").talk().listen()
    radio.air.fault(1, kind)
    radio.read(1000)
    radio.send(tone(0, 100), radio.first + 20000)
    assert jumps(reads(radio, 60000)) == []
    assert (radio.statuses(), radio.truth()["late_bursts"]) == (statuses, 1)


@pytest.mark.parametrize("driver, kind, statuses, heard", [
    ("uhd", "false_late", ["TIME_ERROR", "ACK"], [1000]),
    ("uhd", "stuck_burst", ["TIME_ERROR"], []),
    ("uhd", "burst_gap", ["UNDERFLOW", "ACK"], [200, 499]),
    ("plutosdr", "burst_gap", ["NOT_SUPPORTED"], [200, 800]),
    ("plutosdr", "stuck_burst", ["NOT_SUPPORTED"], [1000])])
def test_a_fault_strikes_the_next_burst(radio_of, driver, kind, statuses, heard):
    radio = radio_of(driver).talk()
    receiver = listener(radio)
    receiver.read(1000)
    radio.air.fault(1, kind)
    radio.send(tone(0.1, 1000), radio.now() + 1000)
    samples = receiver.read(80000)
    assert lengths(samples) == pytest.approx(heard, abs=1)
    assert radio.statuses() == statuses
    assert kind != "stuck_burst" or not lengths(samples[:65000])


@pytest.mark.parametrize("last, length", [(0.1, 9000), (0, 999)])
def test_a_held_sample_leaves_a_carrier_unless_the_burst_ends_in_zero(radio_of, last, length):
    radio = radio_of({"driver": "lime", "tx_delay_s": 0}).talk()
    radio.air.fault(1, "held_sample", duration_s=0.01)
    radio.send(np.append(tone(0, 999), np.complex64(last)), radio.now() + 1000)
    assert lengths(listener(radio).read(20000)) == pytest.approx([length], abs=25)


def test_a_write_timeout_loses_the_bursts_place(radio_of):
    radio = radio_of("bladerf").talk()
    receiver = listener(radio)
    radio.air.fault(1, "write_timeout")
    receiver.read(1000)
    radio.send(tone(0.1, 500), radio.now() + 1000, end=False)
    assert CODES[radio.write_once(tone(0.1, 300), END).ret] == "TIMEOUT"
    radio.send(tone(0.1, 300))
    assert lengths(receiver.read(8000)) == pytest.approx([500, 300], abs=1)


def test_a_deaf_radio_hears_only_noise(radio_of):
    radio = radio_of("generic").talk()
    radio.air.fault(2, "deaf", at_s=0.01, duration_s=0.02)
    radio.send(tone(0.1, 40000), radio.now() + 100)
    heard = listener(radio).read(40000)
    assert db(power(np.diff(heard[30100:])) / power(np.diff(heard[10100:29900]))) > 20
