"""The air's physics, measured by stock software against closed forms."""
import json

import numpy as np
import pytest

from stock_radio import (FREQUENCY_HZ, NOISE_POWER, QUIET, RX, TX, Radio, db, expected_power, power,
                         probe, refusal, sounds, start_time, tone)

NEW_CHANNEL = 1 << 16


@pytest.fixture
def pair(air):
    """A transmitter at node 1, and a receiver at the destination."""
    def make(sets=None, tx=None, rx=None, seed=1):
        emulator = start_time(air(QUIET, sets, seed=seed))
        return Radio(emulator, 1, **tx or {}).talk(), Radio(emulator, 2, **rx or {}).listen()
    return make


def exchange(sender, receiver, samples, lead_s=0.005):
    """What is heard of one burst, without DC, and the burst's stamp."""
    stamp = sender.now() + int(lead_s * sender.rate_hz)
    sender.send(samples, stamp)
    heard = receiver.read(int((2 * lead_s + len(samples) / sender.rate_hz) * receiver.rate_hz))
    return heard - heard[:int(0.9 * lead_s * receiver.rate_hz)].mean(), stamp


def middle(heard):
    return heard[len(heard) * 2 // 5:len(heard) * 3 // 5]


def frequency(samples):
    phases = np.unwrap(np.angle(samples.astype(complex)))
    return np.polyfit(np.arange(len(samples)), phases, 1)[0] / (2 * np.pi)


def noise_burst(count, seed=0, amplitude=0.1):
    """Noise that fills the band to 0.42 of the sample rate either way, and fades in and out."""
    random = np.random.default_rng(seed)
    spectrum = np.fft.fft((random.normal(size=count) + 1j * random.normal(size=count)))
    samples = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(count)) < 0.42))
    return (amplitude * np.hanning(count) * samples).astype("F")


def fit(sent, heard, guess):
    """The delay and the complex gain that best turn `sent` into `heard`, and what is left."""
    bins = np.fft.fftfreq(len(heard))
    spectrum = np.fft.fft(sent, len(heard))
    cross = np.fft.fft(heard) * spectrum.conj()
    delay = guess
    for width in (2, 0.1, 0.005):
        tried = delay + np.linspace(-width, width, 41)
        delay = max(tried, key=lambda d: abs(cross @ np.exp(2j * np.pi * bins * d)))
    model = np.fft.ifft(spectrum * np.exp(-2j * np.pi * bins * delay))
    gain = np.vdot(model, heard) / np.vdot(model, model)
    return delay, gain, heard - gain * model


def test_probe_describes_the_radio(air):
    text = probe(air(QUIET), 1)
    for line in ["driver=cocast", "Channels: 1 Rx, 1 Tx", "Timestamps: YES", "cocast_schedule",
                 "Native format: CS16 [full-scale=32768]", "Full-duplex: YES"]:
        assert line in text


def test_timed_tone_has_the_gain_delay_offset_and_noise_that_were_set(pair):
    sender, receiver = pair({
        "channel.snr_db": 43, "channel.links": {"1-2": {"gain_db": -6, "delay_s": 20e-6}},
        "air.radios": {"1": {"oscillator_ppm": 1.5, "tx_delay_s": 50e-6},
                       "2": {"oscillator_ppm": -0.5}}})
    start = receiver.truth()["stamp"] - sender.truth()["stamp"]
    heard, stamp = exchange(sender, receiver, tone(0.2, 50000), lead_s=0.05)
    (first, end), = sounds(heard, least=np.sqrt(expected_power(37)) / 2)
    assert receiver.first + first == pytest.approx(stamp + start + 70, abs=1)
    assert end - first == pytest.approx(50000, abs=1)
    assert db(power(middle(heard)) / expected_power(37)) == pytest.approx(0, abs=0.03)
    assert frequency(middle(heard)) * 1e6 == pytest.approx(200e3 + 2e-6 * (915e6 + 200e3), abs=0.1)
    assert db(power(heard[:45000]) / NOISE_POWER) == pytest.approx(0, abs=0.07)


@pytest.mark.parametrize("delay_s", [0, 0.37e-6, 999.5e-6])
def test_delays_are_not_rounded_and_leave_the_signal_clean(pair, delay_s):
    sender, receiver = pair({"channel.snr_db": 50, "channel.delay_s": delay_s})
    start = receiver.truth()["stamp"] - sender.truth()["stamp"]
    sent = noise_burst(6384)
    heard, stamp = exchange(sender, receiver, sent)
    expected = stamp + start - receiver.first + (sender.truth()["tx_delay_s"] + delay_s) * 1e6
    delay, gain, rest = fit(sent, heard, expected + 0.7)
    assert delay == pytest.approx(expected, abs=0.002)
    assert db(abs(gain * 0.1) ** 2 / expected_power(50)) == pytest.approx(0, abs=0.01)
    assert db(power(rest) / NOISE_POWER) < 0.6


@pytest.mark.parametrize("tx_hz, rx_hz, apart_hz, tone_hz, ppm", [
    (1e6, 1e6, 0, 420e3, 0), (1e6, 1e6, 0, -420e3, 25), (1e6, 1e6, 0, 300e3, 200),
    (1e6, 2.4e6, 0, 400e3, 2), (2e6, 1e6, 0, -400e3, 2), (1e6, 1e6, 300e3, 350e3, 0),
    (8e6, 1e6, -2e6, -2.3e6, 2), (8e6, 8e6, 0, 3e6, 2), (80e6, 80e6, 0, 33e6, 2)])
def test_a_tone_crosses_between_any_rates_and_tunings(pair, tx_hz, rx_hz, apart_hz, tone_hz, ppm):
    sender, receiver = pair({"channel.snr_db": 45, "air.radios": {"1": {"oscillator_ppm": ppm}}},
                            {"rate_hz": tx_hz, "frequency_hz": 50e6},
                            {"rate_hz": rx_hz, "frequency_hz": 50e6 + apart_hz})
    heard = middle(exchange(sender, receiver, tone(tone_hz / tx_hz, int(0.02 * tx_hz)))[0])
    cycles = ((50e6 + tone_hz) * (1 + ppm * 1e-6) - 50e6 - apart_hz) / rx_hz
    model = np.exp(2j * np.pi * cycles * np.arange(len(heard)))
    gain = np.vdot(model, heard) / len(heard)
    assert db(abs(gain) ** 2 / expected_power(45, rx_hz)) == pytest.approx(0, abs=0.03)
    assert db(power(heard - gain * model) / NOISE_POWER) < 0.6


@pytest.mark.parametrize("tx_hz, apart_hz, tone_hz", [(2e6, 0, 700e3), (1e6, -300e3, 400e3),
                                                      (1e6, 5e6, 100e3)])
def test_a_tone_outside_the_receivers_band_does_not_alias(pair, tx_hz, apart_hz, tone_hz):
    sender, receiver = pair(None, {"rate_hz": tx_hz}, {"frequency_hz": FREQUENCY_HZ + apart_hz})
    heard, _ = exchange(sender, receiver, tone(tone_hz / tx_hz, 20000))
    assert db(power(middle(heard)) / NOISE_POWER) < 0.4


def test_gains_act_from_their_defaults_and_the_receivers_lifts_the_noise_too(pair):
    sender, receiver = pair()
    sender.device.setGain(TX, 0, sender.device.getGain(TX, 0) - 10)
    receiver.device.setGain(RX, 0, receiver.device.getGain(RX, 0) + 6)
    heard, _ = exchange(sender, receiver, tone(0.1, 30000), lead_s=0.03)
    assert db(power(middle(heard)) / expected_power(36)) == pytest.approx(0, abs=0.05)
    assert db(power(heard[:27000]) / NOISE_POWER) == pytest.approx(5.86, abs=0.1)


def test_taps_give_their_frequency_response(pair):
    taps = [{"delay_s": 0, "power_db": 0}, {"delay_s": 2.3e-6, "power_db": -3}]
    tuning = {"frequency_hz": FREQUENCY_HZ - 200e3}
    sender, receiver = pair({"channel.taps": taps}, tuning, tuning)
    amplitudes = np.sqrt(np.array([1, 10 ** -0.3]) / (1 + 10 ** -0.3))
    for tone_hz in (200e3, 300e3, 410e3, -100e3):
        heard, _ = exchange(sender, receiver, tone(tone_hz / 1e6, 10000))
        response = amplitudes @ np.exp(-2j * np.pi * (tone_hz - 200e3) * np.array([0, 2.3e-6]))
        assert db((power(middle(heard)) - NOISE_POWER) / expected_power(40)) == pytest.approx(
            db(abs(response) ** 2), abs=0.1)


def test_with_no_schedule_each_burst_draws_a_rayleigh_fade(pair):
    sender, receiver = pair({"channel.fading": "block"})
    first = sender.now() + 5000
    for burst in range(1000):
        sender.send(tone(0.1, 60), first + 100 * burst)
    start = receiver.truth()["stamp"] - sender.truth()["stamp"] + sender.truth()["tx_delay_s"] * 1e6
    heard = receiver.read(106000)
    heard = (heard - heard[:4000].mean())[round(first + start - receiver.first):][:100000]
    gains = np.mean(np.abs(heard.reshape(1000, 100)[:, 15:45]) ** 2, 1) / expected_power(40)
    assert gains.mean() == pytest.approx(1, abs=0.1)
    assert np.mean(gains < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.03)
    assert abs(np.corrcoef(gains[1:], gains[:-1])[0, 1]) < 0.1


def test_jakes_fading_has_the_correlation_of_its_doppler(pair):
    sender, receiver = pair({"channel.fading": "jakes", "channel.doppler_per_symbol": 0.02})
    fade = exchange(sender, receiver, tone(0, 200000))[0][6000:-6000]
    assert power(fade) / expected_power(40) == pytest.approx(1, abs=0.1)
    # J0(2 pi x) for x = 0.1, 0.385 (its first zero) and 0.61 (its least)
    for lag, expected in [(20, 0.904), (77, 0), (122, -0.403)]:
        assert np.vdot(fade[lag:], fade[:-lag]).real / np.vdot(fade, fade).real == pytest.approx(
            expected, abs=0.08)


def test_a_radio_that_sends_hears_only_itself(pair):
    sender, receiver = pair()
    receiver.talk().send(tone(-0.3, 1000), receiver.now() + 9000)
    heard, _ = exchange(sender, receiver, tone(0.1, 10000))
    assert frequency(heard[9200:9900]) == pytest.approx(-0.3, abs=1e-4)
    assert abs(np.vdot(tone(0.1, 700, 1), heard[9200:9900])) / 700 < 2e-4
    assert frequency(heard[10200:11000]) == pytest.approx(0.1, abs=1e-4)


def test_oscillators_lie_within_their_tolerance_and_wander_10_ppb_in_a_second(air):
    roles = {str(node): "source" if node < 32 else "destination" for node in range(1, 33)}
    emulator = start_time(air({"network": {"scheme": "direct", "roles": roles}}))
    before = emulator.truth()["nodes"]
    Radio(emulator, 1, rate_hz=1e3).listen().read(400)
    errors = np.array([[nodes[n]["carrier_error_ppm"] for n in roles]
                       for nodes in (before, emulator.truth()["nodes"])])
    assert 1.5 < np.abs(errors[0]).max() <= 2
    assert np.std(errors[1] - errors[0]) == pytest.approx(0.01 * np.sqrt(0.4), rel=0.35)


def test_a_level_that_would_clip_is_warned_of_and_does(pair):
    sender, receiver = pair({"channel.snr_db": 70})
    assert "link 1-2 would clip" in sender.air.log()
    heard, _ = exchange(sender, receiver, tone(0.1, 1000))
    assert np.abs(heard.real).max() == pytest.approx(1, abs=0.01)
    assert receiver.truth()["clipped_samples"] == pytest.approx(1000, abs=5)


def test_a_change_of_channel_is_flagged_at_its_first_sample(pair):
    sender, receiver = pair()
    sender.send(tone(0.1, 30000), sender.now() + 1000)
    receiver.read(5000)
    setting = receiver.get("cocast_channel")
    sender.set("cocast_channel", {**setting, "channel": {**setting["channel"], "snr_db": 30}})
    (old, before), (new, after) = receiver.read_once(4000), receiver.read_once(4000)
    assert (old.flags & NEW_CHANNEL, new.flags & NEW_CHANNEL) == (0, NEW_CHANNEL)
    assert db(np.var(before) / np.var(after)) == pytest.approx(10, abs=0.15)
    assert receiver.get("cocast_channel_revision") == setting["revision"] + 1
    assert refusal(receiver.set, "cocast_channel", setting).startswith("revision: ")


def test_a_refused_channel_names_its_field_and_changes_nothing(pair):
    sender, _ = pair()
    before = sender.get("cocast_channel")
    assert refusal(sender.set, "cocast_channel", {"channel": {"snr_db": 1, "fading": "blok"}}
                   ).startswith("channel.fading: ")
    assert "line 1" in refusal(sender.device.writeSetting, "cocast_channel", '{"channel": ')
    assert "cocast_channel" in refusal(sender.set, "cocast_chanel", {})
    assert sender.get("cocast_channel") == before


def test_the_networks_roles_say_which_links_end_at_the_destination(pair):
    sender, receiver = pair({"channel.inter_node_gain_db": -12})
    swapped = {"scheme": "direct", "roles": {"2": "source", "1": "destination"}}
    for generation, network, snr_db in [(2, swapped, 28), (1, QUIET["network"], 28),
                                        (3, QUIET["network"], 40)]:
        sender.set("cocast_network", {"generation": generation, "network": network})
        heard, _ = exchange(sender, receiver, tone(0.1, 10000))
        assert db(power(middle(heard)) / expected_power(snr_db)) == pytest.approx(0, abs=0.1)


def test_a_shared_clock_and_pulse_make_two_radios_agree(pair):
    sender, receiver = pair({"channel.carrier_offset_ppm": 2, "channel.clock_offset_ppm": 2,
                             "air.radios": {"1": {"tx_delay_s": 40e-6}}})
    for radio in (sender, receiver):
        radio.device.setClockSource("external")
        radio.device.setTimeSource("external")
        radio.device.setHardwareTime(5 * 10 ** 9, "PPS")
    receiver.read(997000)
    assert sender.now() != receiver.now()
    receiver.read(5000)
    heard, stamp = exchange(sender, receiver, tone(0.1, 10000))
    assert sender.now() == receiver.now() == round((sender.air.truth()["time_s"] + 4) * 1e6)
    assert receiver.first + sounds(heard, 0.025)[0][0] == pytest.approx(stamp + 40, abs=1.5)
    assert frequency(middle(heard)) == pytest.approx(0.1, abs=1e-6)


def test_the_same_seed_gives_the_same_samples_however_they_are_read(pair):
    def capture(seed, size):
        taps = [{"delay_s": 0, "power_db": 0}, {"delay_s": 3e-6, "power_db": 0}]
        sender, receiver = pair({"channel": {"taps": taps}}, seed=seed)
        sender.send(noise_burst(9000), sender.now() + 1000)
        return np.concatenate([receiver.read(size) for _ in range(12000 // size)])
    assert np.array_equal(capture(5, 12000), capture(5, 300))
    assert not np.array_equal(capture(5, 12000), capture(6, 12000))


def test_the_truth_is_also_a_setting(pair):
    sender, _ = pair()
    assert json.loads(sender.device.readSetting("cocast_truth"))["nodes"]["2"]["attached"]


def test_the_air_measures_how_well_simultaneous_senders_agree(bed):
    network = bed("alamouti", {"channel": {"snr_db": 30, "fading": "none"}})
    network.run_till_counting()

    def late_symbols():
        network.air.ask(do="alignment")
        network.run_for(0.03)
        taken = network.air.ask(do="alignment")
        assert taken["slots"] and not taken["unfitted"]
        assert max(slot["carrier_hz"] for slot in taken["slots"]) < 50
        return taken["slots"][0]["senders"]["2"]["late_symbols"]
    assert late_symbols() == pytest.approx(0, abs=0.05)
    channel = network.air.ask(do="read", key="cocast_channel")["value"]["channel"]
    network.air.ask(do="write", key="cocast_channel",
                    value={"channel": {**channel, "links": {"2-3": {"delay_s": 1e-6}}}})
    assert late_symbols() == pytest.approx(0.25, abs=0.05)
