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


def listed_rates(device):
    return [(r.minimum(), r.maximum(), r.step()) for r in device.getSampleRateRange(RX, 0)]


def rate_given(device, rate_hz):
    device.setSampleRate(RX, 0, rate_hz)
    return device.getSampleRate(RX, 0)


@pytest.mark.parametrize("driver, key, native, scale, mtu, has_time, duplex, rates", [
    ("uhd", "b200", "CS16", 32768, 2040, True, True, [62.5e3, 32e6]),
    ("uhd_b210", "b200", "CS16", 32768, 2040, True, True, [62.5e3, 32e6]),
    ("uhd_n210", "usrp2", "CS16", 32768, 363, True, True, [100e6 / 512, 25e6]),
    ("uhd_x310", "x300", "CS16", 32768, 1996, True, True, [200e6 / 1024, 100e6]),
    ("lime", "FX3", "CS16", 32767, 1020, True, True, [100e3, 61.44e6]),
    ("bladerf", "bladeRF", "CS16", 2048, 4096, True, True, [520834, 61.44e6]),
    ("plutosdr", "PlutoSDR", "CS16", 2048, 32768, False, True, [260417, 61.44e6]),
    ("hackrf", "HackRF", "CS8", 128, 131072, False, False, [1e6, 20e6]),
    ("rtlsdr", "RTLSDR", "CS8", 128, 131072, True, False, [225001, 3.2e6])])
def test_a_radio_presents_itself_as_its_driver_does(radio_of, driver, key, native, scale, mtu,
                                                    has_time, duplex, rates):
    radio = radio_of(driver, **{"air.radios.3": driver})
    assert f"Native format: {native} [full-scale={scale}]" in probe(radio.air, 3)
    device = radio.listen(native).device
    assert device.getDriverKey() == key
    assert (device.hasHardwareTime(), device.getFullDuplex(RX, 0)) == (has_time, duplex)
    assert [listed_rates(device)[0][0], listed_rates(device)[-1][1]] == rates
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
    ("bladerf", None, ["ACK"], [1000]), ("uhd", "next_burst", ["TIME_ERROR"], []),
    ("uhd", None, ["TIME_ERROR", "ACK"], [700]),
    ("uhd_n210", "next_burst", ["TIME_ERROR"], []),
    ("uhd_x310", "next_burst", ["TIME_ERROR", "ACK"], [700])])
def test_a_late_burst_is_treated_in_the_drivers_way(radio_of, driver, policy, statuses, goes_out):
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


def test_a_b200_lists_the_rates_of_its_present_clock_and_takes_any_other(radio_of):
    device = radio_of("uhd").device
    assert rate_given(device, 1234567) == 1234567
    assert device.getMasterClockRate() == 32 * 1234567
    rates = listed_rates(device)
    assert len(rates) == 256 and rates == sorted(rates)
    assert (rates[0], rates[-1]) == ((1234567 / 16, 1234567 / 16, 0), (32 * 1234567,) * 2 + (0,))


@pytest.mark.parametrize("driver, count, given_hz", [
    ("uhd_n210", 253, 100e6 / 81), ("uhd_x310", 319, 200e6 / 162), ("hackrf", 20, 1234567)])
def test_a_list_of_single_rates_binds_only_under_a_fixed_clock(radio_of, driver, count, given_hz):
    device = radio_of(driver).device
    assert [least == most for least, most, _ in listed_rates(device)] == [True] * count
    assert rate_given(device, 1234567) == given_hz


def test_the_step_of_a_bladerfs_rates_is_a_hint(radio_of):
    device = radio_of("bladerf").device
    assert listed_rates(device)[0] == (520834, 15.36e6, 3.84e6)
    assert rate_given(device, 2e6) == 2e6


@pytest.mark.parametrize("arguments, count, keyed", [
    ({}, 300, 4064), ({}, 4065, 8128), ({"buflen": "1000"}, 300, 1016),
    ({"buflen": "1024"}, 2032, 2032)])
def test_bladerf_pads_a_burst_and_refuses_one_in_the_padding(radio_of, arguments, count, keyed):
    radio = radio_of("bladerf").talk(**arguments)
    start = radio.now() + 1000
    radio.send(tone(0.1, count), start)
    assert CODES[radio.write_once(tone(0.1, 9), TIMED, start + keyed - 1).ret] == "TIME_ERROR"
    radio.send(tone(0.1, 50), start + keyed + 100)
    assert lengths(listener(radio).read(15000)) == pytest.approx([count, 50], abs=1)
    since_s, to_s = radio.air.ask(do="duty", node=1)["keyed"]["spans"][0]
    assert to_s - since_s == pytest.approx(keyed * 1e-6)


def test_deactivating_ends_a_bladerfs_burst_with_no_ack(radio_of):
    radio = radio_of("bladerf").talk(buflen="1024")
    radio.device.activateStream(radio.tx)
    radio.send(tone(0.1, 1016), radio.now() + 1000, end=False)
    radio.device.deactivateStream(radio.tx)
    radio.listen().read(8000)
    assert (radio.statuses(), radio.truth()["keyed_s"]) == ([], pytest.approx(2032e-6))


def test_each_status_poll_of_a_bladerf_takes_two_reads_of_its_clock(radio_of):
    radio = radio_of({"driver": "bladerf", "time_query_s": 0.001}).talk().listen()
    for _ in range(25):
        radio.statuses()
    radio.read(10)
    assert (radio.truth()["time_queries"], radio.air.truth()["time_s"]) == (50, 0.05)


def test_a_bladerfs_second_channel_streams_only_in_a_pair(radio_of):
    radio = radio_of("bladerf")
    assert "invalid channel selection" in refusal(radio.device.setupStream, TX, "CF32", [1])
    radio.device.setGain(TX, 1, 46)
    stream = radio.device.setupStream(TX, "CF32", [0, 1])
    radio.device.writeStream(stream, [np.zeros(3000, "F"), tone(0.1234, 3000)], 3000, END)
    assert np.std(listener(radio).read(8000)[1200:3000]) == pytest.approx(2 * 100 / 2048, rel=0.01)
    assert radio.truth()["keyed_s"] == pytest.approx(2 * 2032e-6)


@pytest.mark.parametrize("driver", ["uhd_b210", "lime"])
def test_each_channel_has_its_own_gain_and_antenna(radio_of, driver):
    radio = radio_of(driver)
    device, first = radio.device, radio.truth()["rx"]
    antenna = device.listAntennas(RX, 1)[1]
    device.setGain(RX, 1, 11)
    device.setAntenna(RX, 1, antenna)
    assert radio.truth()["rx"] == first
    assert (device.getGain(RX, 0), device.getAntenna(RX, 0)) == (first["gain_db"], first["antenna"])
    device.setupStream(RX, "CF32", [1])
    assert radio.truth()["rx"] == {**first, "channel": 1, "gain_db": 11, "antenna": antenna}
    assert "no such channel" in refusal(device.setGain, RX, 2, 11)


def test_lime_stamps_by_the_rate_asked_and_reads_back_its_plls(radio_of):
    radio = radio_of("lime")
    assert rate_given(radio.device, 1e6) == 1e6
    assert rate_given(radio.device, 2e6) / 2e6 - 1 == pytest.approx(-9.5e-9, rel=0.01)
    radio.air.fault(1, "stamp_jump", duration_s=1000)
    radio.listen().read(10000)
    assert radio.read_once()[0].timeNs % 500 == 0


def test_lime_starts_as_a_limesdr_usb_and_a_loopback_antenna_hears_nothing(radio_of):
    radio = radio_of("lime")
    device = radio.device
    assert device.listAntennas(RX, 0) == ("NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2")
    assert [(device.getAntenna(way, 0), device.getGain(way, 0)) for way in (RX, TX)] == [
        ("LNAL", 32), ("BAND1", 0)]
    other = Radio(radio.air, 2).talk()
    other.send(tone(0.1234, 30000))
    assert np.std(radio.listen().read(9000)[2000:]) == pytest.approx(100 / 2048, rel=0.01)
    device.setAntenna(RX, 0, "LB1")
    assert np.std(radio.read(9000)[4000:]) == pytest.approx(2 / 2048, rel=0.06)


def test_lime_calibrates_its_transmitter_when_any_stream_starts_and_not_on_a_retune(radio_of):
    radio = radio_of("lime")
    device = radio.device

    def sent_at():
        return [each["frequency_hz"] for each in radio.truth()["tx_calibrations"]]

    device.setBandwidth(TX, 0, 5e6)
    device.closeStream(radio.listen(skipCal="true").rx)
    assert sent_at() == [] and radio.truth()["tx"]["lo_on"]
    radio.listen()
    device.deactivateStream(radio.rx)
    for way in (RX, TX):
        device.setFrequency(way, 0, 920e6)
    device.activateStream(radio.rx)
    assert sent_at() == [915e6] and radio.truth()["rx"]["calibrated_hz"] == 915e6
    device.writeSetting(TX, 0, "CALIBRATE", "2500000")
    assert sent_at() == [915e6, 920e6]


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


def test_pluto_claims_a_long_buffer_cuts_gains_and_starts_with_its_lo_on(radio_of):
    radio = radio_of("plutosdr").listen(bufflen="1024")
    assert radio.device.getStreamMTU(radio.rx) == 65536
    radio.device.setGain(TX, 0, 30.9)
    assert (radio.device.getGain(TX, 0), radio.device.getGainRange(TX, 0).step()) == (30, 0)
    assert radio.truth()["tx"]["lo_on"]
    radio.device.closeStream(radio.talk().tx)
    assert not radio.truth()["tx"]["lo_on"]


def test_a_failed_write_to_a_pluto_returns_3_and_loses_the_buffer(radio_of):
    radio = radio_of("plutosdr").talk()
    receiver = listener(radio)
    radio.air.fault(1, "write_timeout")
    receiver.read(1000)
    assert [radio.write_once(tone(0.1, count)).ret for count in (4000, 96, 4096)] == [4000, 3, 4096]
    assert lengths(receiver.read(15000)) == pytest.approx([4096], abs=1)


def test_a_pluto_that_was_found_at_a_usb_address_is_lost_after_a_replug(air):
    emulator = air(QUIET, {"air.radios": {"1": "plutosdr"}}, lockstep=False)

    def uri_of(arguments):
        device = SoapySDR.Device(emulator.device(1) + arguments)
        uri = device.getHardwareInfo()["uri"]
        device.close()
        return uri

    def replug():
        emulator.fault(1, "unplug", duration_s=0.001)
        emulator.run_for(0.01)

    first = uri_of(",uri=usb:")
    radio = Radio(emulator, 1).listen()
    replug()
    assert CODES[radio.read_once()[0].ret] == "TIMEOUT"
    radio.close()
    second = uri_of(",uri=usb:")
    assert second != first and "no device context" in refusal(uri_of, ",uri=" + first)
    assert uri_of(",uri=" + second) == second
    replug()
    assert "no device context" in refusal(uri_of, ",uri=usb:")


def test_hackrf_forgets_the_part_of_a_read_before_a_buffers_end(radio_of):
    radio = radio_of("hackrf").listen()
    radio.read(131000)
    assert CODES[radio.read_once(100, timeout_s=0.02)[0].ret] == "TIMEOUT"
    radio.read(72)
    assert radio.air.truth()["time_s"] == pytest.approx(0.264)


def test_hackrf_sends_the_part_of_a_write_that_then_timed_out(radio_of):
    radio = radio_of("hackrf").talk()
    radio.device.activateStream(radio.tx)
    radio.send(np.zeros(15 * 131072 - 72, "F"), end=False)
    while not (result := radio.write_once(tone(0.1, 100), timeout_s=0.02)).ret:
        pass
    assert CODES[result.ret] == "TIMEOUT"
    for _ in range(16):
        while not radio.write_once(np.zeros(131072, "F"), timeout_s=1).ret:
            pass
    assert radio.truth()["sent_samples"] == 72


def test_hackrfs_gains_switch_one_amplifier_for_both_directions(radio_of):
    radio = radio_of("hackrf")
    states = []
    for way, gain_db in [(TX, 23), (TX, 24), (RX, 51), (RX, 52)]:
        radio.device.setGain(way, 0, gain_db)
        states.append(radio.truth()["amplifier_on"])
    assert states == [False, True, False, True]
    radio.device.setGain(TX, 0, 0)
    radio.device.setGain(RX, 0, 52)
    radio.talk().send(tone(0.1234, 131072), end=False)
    assert db(np.var(listener(radio).read(9000)[2000:]) / (100 / 2048) ** 2) == pytest.approx(
        14, abs=0.2)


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
    assert listed_rates(radio.device) == [(225001, 300e3, 0), (900001, 3.2e6, 0)]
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
