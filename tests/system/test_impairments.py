"""The air's impairments, measured by stock software against closed forms."""
import json

import numpy as np
import pytest

import harness
from stock_radio import (FREQUENCY_HZ, NOISE_POWER, QUIET, RX, TX, UNIT_AMPLITUDE, Radio, db,
                         expected_power, power, start_time, tone)

SNR_DB = 50
# From the transmitter's full scale to the receiver's.
LINK_GAIN = np.sqrt(expected_power(SNR_DB)) / UNIT_AMPLITUDE
LEAD = 5000


@pytest.fixture
def pair(air):
    """A transmitter at node 1 and a receiver at node 2, each with its impairments."""
    def make(tx=None, rx=None, sets=None, seed=1):
        radios = {"1": {"tx_delay_s": 0, **(tx or {})}, "2": rx or {}}
        emulator = start_time(air(QUIET, {"channel.snr_db": SNR_DB, "air.radios": radios,
                                          **(sets or {})}, seed=seed))
        return Radio(emulator, 1).talk(), Radio(emulator, 2).listen()
    return make


def exchange(sender, receiver, samples):
    """What arrives, on the sender's scale and to the nearest sample, less the level before it."""
    receiver.read(20000)
    shift = receiver.truth()["stamp"] - sender.truth()["stamp"]
    stamp = sender.now() + LEAD
    sender.send(samples, stamp)
    heard = receiver.read(len(samples) + 3 * LEAD)
    start = round(stamp + shift - receiver.first)
    return (heard[start:start + len(samples)] - heard[:start - 100].mean()) / LINK_GAIN


def line(samples, cycles):
    """The complex amplitude at one frequency, in cycles a sample."""
    window = np.hanning(len(samples))
    return np.vdot(tone(cycles, len(samples), 1), window * samples) / window.sum()


def level_db(samples, cycles):
    return db(abs(line(samples, cycles)) ** 2)


@pytest.mark.parametrize("zeros", [0, 100, 400])
def test_the_muted_start_counts_from_the_first_sample_even_if_that_is_zero(pair, zeros):
    radios = pair({"tx_mute_s": 300e-6})
    for _ in range(2):
        heard = exchange(*radios, np.concatenate([np.zeros(zeros, "F"), tone(0.01, 3000)]))
        assert np.argmax(abs(heard) > 0.05) == pytest.approx(max(300, zeros), abs=1)
        assert db(power(heard[500:-50]) / 0.01) == pytest.approx(0, abs=0.03)
    assert radios[0].truth()["keyed_s"] == pytest.approx(2 * (zeros + 3000) * 1e-6, abs=3e-6)


def test_phase_and_gain_settle_exponentially_after_the_muted_start(pair):
    heard = exchange(*pair({"tx_mute_s": 100e-6, "tx_settle_s": 200e-6, "tx_settle_deg": 45,
                            "tx_settle_db": -6}), tone(0, 5000))
    error = heard[130:1500] / heard[4000:4900].mean()
    decay = np.exp(-np.arange(30, 1400) / 200)
    assert np.degrees(np.angle(error)) @ decay / (decay @ decay) == pytest.approx(45, rel=0.01)
    assert db(abs(error) ** 2) @ decay / (decay @ decay) == pytest.approx(-6, rel=0.01)


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_phase_noise_has_its_rms_and_bandwidth(pair, end):
    heard = exchange(*pair(**{end: {"phase_noise_deg": 5, "phase_noise_bandwidth_hz": 8e3}}),
                     tone(0, 200000))[50:-50]
    phase = np.degrees(np.angle(heard / heard.mean()))
    assert phase.std() == pytest.approx(5, rel=0.03)
    assert np.mean(phase[20:] * phase[:-20]) / phase.var() == pytest.approx(
        np.exp(-2 * np.pi * 8e3 * 20e-6), abs=0.03)
    assert abs(heard).std() < 0.01 * UNIT_AMPLITUDE


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_iq_imbalance_makes_an_image(pair, end):
    cycles = 0.1037  # a short period would gather the DAC's rounding at the image
    heard = exchange(*pair(**{end: {f"{end}_image_db": -27}}), tone(cycles, 20000))
    assert level_db(heard, -cycles) - level_db(heard, cycles) == pytest.approx(-27, abs=0.05)


@pytest.mark.parametrize("tx, rx, cycles", [(True, False, -0.1), (False, True, -0.1),
                                            (True, True, 0.1)])
def test_swapped_i_and_q_mirror_the_spectrum(pair, tx, rx, cycles):
    heard = exchange(*pair({"tx_swap_iq": tx}, {"rx_swap_iq": rx}), tone(0.1, 5000))
    assert level_db(heard, cycles) == pytest.approx(-20, abs=0.03)
    assert level_db(heard, -cycles) < -70


def test_lo_leakage_has_one_level_in_a_burst_and_another_while_idle(pair):
    sender, receiver = pair({"lo_leakage_dbfs": -45, "idle_leakage_dbfs": -60})
    sender.device.setFrequency(TX, 0, FREQUENCY_HZ + 50e3)
    heard = exchange(sender, receiver, tone(0.1, 20000))
    assert level_db(heard, 0.05) - level_db(heard, 0.15) == pytest.approx(-25, abs=0.1)  # dBc
    zeros = exchange(sender, receiver, np.zeros(20000, "F"))
    assert level_db(zeros, 0.05) == pytest.approx(-45, abs=0.1)
    assert level_db(receiver.read(50000) / LINK_GAIN, 0.05) == pytest.approx(-60, abs=0.2)
    truth = sender.truth()
    assert (truth["bursts"], truth["sent_samples"]) == (1, 20000)
    assert truth["keyed_s"] == pytest.approx(0.04)


@pytest.mark.parametrize("driver, leaks", [("uhd", False), ("lime", True)])
def test_idle_leakage_lasts_as_long_as_the_lo_runs(pair, driver, leaks):
    sender, receiver = pair({"driver": driver, "idle_leakage_dbfs": -50})
    sender.device.setFrequency(TX, 0, FREQUENCY_HZ + 50e3)
    sender.device.closeStream(sender.tx)
    found_db = level_db(receiver.read(50000)[10000:] / LINK_GAIN, 0.05)
    assert found_db == pytest.approx(-50, abs=0.2) if leaks else found_db < -80


def test_the_pa_follows_rapps_curve(pair):
    amplitudes = np.array([0.02, 0.1, 0.2, 0.4, 0.9])
    heard = exchange(*pair({"pa_saturation_dbfs": -14}),
                     np.concatenate([tone(0.05, 2000, each) for each in amplitudes]))
    found = [np.sqrt(power(part[100:-100])) for part in np.split(heard, len(amplitudes))]
    assert found == pytest.approx(amplitudes / (1 + (amplitudes / 10 ** -0.7) ** 4) ** 0.25,
                                  rel=0.003)


def offset_hz(sender, receiver):
    heard = exchange(sender, receiver, tone(0, 20000))[50:-50]
    return np.polyfit(np.arange(len(heard)), np.unwrap(np.angle(heard)), 1)[0] / (2e-6 * np.pi)


def wait_until_s(receiver, time_s):
    receiver.read(round((time_s - receiver.air.truth()["time_s"]) * 1e6))


def test_periodic_carrier_steps_go_up_and_down(pair):
    sender, receiver = pair({"carrier_step_ppb": 300, "carrier_step_period_s": 0.1})
    for steps, expected_hz in enumerate([0, 274.5, 0, 274.5]):
        wait_until_s(receiver, 0.1 * steps + 0.01)
        assert offset_hz(sender, receiver) == pytest.approx(expected_hz, abs=0.05)
        assert sender.truth()["carrier_steps"] == steps
    assert sender.truth()["last_carrier_step_s"] == pytest.approx(0.3)
    assert sender.truth()["clock_error_ppm"] == pytest.approx(0.3)


def test_carrier_steps_on_command_add_up_and_keep_the_phase(pair):
    sender, receiver = pair()
    sender.air.fault(1, "carrier_step")
    assert offset_hz(sender, receiver) == pytest.approx(274.5, abs=0.05)
    sender.air.fault(1, "carrier_step", step_ppb=-1000,
                     at_s=sender.air.truth()["time_s"] + 0.035)
    heard = exchange(sender, receiver, tone(0, 30000))[50:-50]
    assert abs(np.angle(heard[1:] / heard[:-1])).max() < 0.06
    assert offset_hz(sender, receiver) == pytest.approx(-640.5, abs=0.05)


def test_warm_up_drift_follows_its_exponential(pair):
    sender, receiver = pair({"warm_up_ppm": 1, "warm_up_s": 0.5})
    wait_until_s(receiver, 0.465)  # so that the burst's middle is at 0.5 s
    assert offset_hz(sender, receiver) == pytest.approx(915 * (1 - np.exp(-1)), rel=0.02)


def test_a_loopback_has_its_attenuation_gains_delay_and_impairments(air):
    emulator = air(QUIET, {"channel.fading": "block", "air.radios.1": {
        "loopback_db": 30, "tx_delay_s": 80.25e-6, "tx_mute_s": 100e-6, "tx_image_db": -30}})
    radio = Radio(emulator, 1).talk().listen()
    radio.device.setGain(TX, 0, 40 + 26)
    radio.device.setGain(RX, 0, 30 + 4)
    stamp = radio.now() + LEAD
    radio.send(tone(0.1, 10000) + tone(0.2, 10000), stamp)
    heard = radio.read(4 * LEAD)
    heard = (heard - heard[:LEAD - 100].mean())[stamp - radio.first:][:10000]
    assert np.argmax(abs(heard) > 0.05) == pytest.approx(180, abs=1)
    assert level_db(heard, 0.1) == pytest.approx(-20, abs=0.03)
    assert level_db(heard, -0.1) == pytest.approx(-50, abs=0.3)
    turn = line(heard, 0.2) / line(heard, 0.1) * np.exp(2j * np.pi * 0.1 * 80.25)
    assert np.angle(turn) == pytest.approx(0, abs=0.005)


def test_typical_gives_the_drivers_values_and_a_given_one_overrides_it(pair):
    sender, receiver = pair({"driver": "uhd", "typical": True, "tx_image_db": -20,
                             "warm_up_ppm": 0})
    heard = exchange(sender, receiver, tone(0.1, 40000))
    assert np.argmax(abs(heard) > 0.05) == pytest.approx(150, abs=1)
    assert level_db(heard, -0.1) - level_db(heard, 0.1) == pytest.approx(-20, abs=0.1)
    assert abs(line(heard, 0)) == pytest.approx(10 ** -2.5 - 10 ** -3.5, rel=0.03)
    wait_until_s(receiver, 1.1)
    assert sender.truth()["carrier_steps"] == 0


def test_impairments_follow_the_seed(pair):
    first, again, other = (exchange(*pair({"typical": True}, {"typical": True}, seed=seed),
                                    tone(0.1, 2000)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert power(abs(first) - abs(other)) > NOISE_POWER


def interfered(air, interferer, node=2, **radio):
    emulator = start_time(air(QUIET, {"air.interferers": [interferer]}))
    return Radio(emulator, node, **radio).listen()


def inr_db(samples, rate_hz=1e6):
    return db((power(samples - samples.mean()) - NOISE_POWER) / expected_power(0, rate_hz))


def spans_ms(samples):
    """When an interferer goes on and off, in whole milliseconds."""
    on = np.var(samples.reshape(-1, 1000), axis=1) > 10 * NOISE_POWER
    return list(np.flatnonzero(np.diff(on, prepend=False)))


@pytest.mark.parametrize("rate_hz, tuned_hz", [(1e6, 0), (2e6, -500e3)])
def test_a_tone_interferes_at_its_frequency_and_power(air, rate_hz, tuned_hz):
    receiver = interfered(air, {"kind": "tone", "inr_db": 30, "offset_hz": 123456},
                          rate_hz=rate_hz, frequency_hz=FREQUENCY_HZ + tuned_hz)
    heard = receiver.read(50000)
    assert level_db(heard, (123456 - tuned_hz) / rate_hz) == pytest.approx(
        db(expected_power(30, rate_hz)), abs=0.02)
    assert receiver.air.truth()["collisions"] == 0


@pytest.mark.parametrize("interferer", [
    {"kind": "tone", "offset_hz": 600e3}, {"kind": "tone", "nodes": [1]},
    {"kind": "bursts", "offset_hz": -700e3, "duration_s": 1}])
def test_an_interferer_out_of_band_or_for_another_node_is_not_received(air, interferer):
    heard = interfered(air, {"inr_db": 40, **interferer}).read(20000)
    assert db(heard.var() / NOISE_POWER) < 0.2


@pytest.mark.parametrize("bandwidth_hz, share", [(100e3, 1), (10e6, 0.1)])
def test_bursts_have_their_timing_power_and_bandwidth(air, bandwidth_hz, share):
    heard = interfered(air, {"kind": "bursts", "inr_db": 35, "offset_hz": 200e3, "at_s": 0.02,
                             "duration_s": 0.11, "period_s": 0.15,
                             "bandwidth_hz": bandwidth_hz}).read(300000)
    assert spans_ms(heard) == pytest.approx([20, 130, 170, 280], abs=1)
    first, second = heard[21000:129000], heard[171000:279000]
    assert inr_db(np.concatenate([first, second])) == pytest.approx(35 + db(share), abs=0.25)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05
    spectrum = abs(np.fft.fft(first - first.mean())) ** 2
    inside = abs(np.fft.fftfreq(len(first)) - 0.2) < 0.057
    assert spectrum[inside].sum() / spectrum.sum() == pytest.approx(
        1 if share == 1 else 0.118, abs=0.005)


def write_recording(folder, samples, rate_hz, datatype="ci16_le"):
    (folder / "ism.sigmf-meta").write_text(json.dumps({
        "global": {"core:datatype": datatype, "core:sample_rate": rate_hz,
                   "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0}], "annotations": []}))
    parts = samples.astype("F").view("f")
    stored = parts.astype(">f8") if datatype == "cf64_be" else np.round(parts * 32767).astype("<i2")
    stored.tofile(folder / "ism.sigmf-data")
    return str(folder / "ism.sigmf-meta")


@pytest.mark.parametrize("rate_hz, datatype", [(250e3, "ci16_le"), (2.4e6, "cf64_be")])
def test_a_recording_is_resampled_scaled_and_repeated(air, tmp_path, rate_hz, datatype):
    count = round(0.01 * rate_hz)
    path = write_recording(
        tmp_path, np.concatenate([tone(30e3 / rate_hz, count), np.zeros(3 * count)]), rate_hz,
        datatype)
    heard = interfered(air, {"kind": "recording", "path": path, "inr_db": 25,
                             "offset_hz": -100e3}).read(100000)
    assert spans_ms(heard) == pytest.approx([0, 10, 40, 50, 80, 90], abs=1)
    on_db = db(4 * expected_power(25))
    assert level_db(heard[41000:49000], -0.07) == pytest.approx(on_db, abs=0.03)


@pytest.mark.parametrize("samples, name, cause", [
    (np.zeros(100), "ism.sigmf-data", "only zeros"), (np.zeros(0), "ism.sigmf-meta", "no samples"),
    (np.ones(100), "other.sigmf-meta", "No such file"), (np.ones(100), "ism.wav", "SigMF")])
def test_a_recording_that_cannot_be_used_is_refused(tmp_path, samples, name, cause):
    write_recording(tmp_path, samples, 1e6)
    interferer = {"kind": "recording", "inr_db": 0, "path": str(tmp_path / name)}
    done = harness.cocast("air", "dstnc", "--socket", tmp_path / "air.sock",
                          *harness.set_options({"air.interferers": [interferer]}), status=1)
    assert "air.interferers[0].path" in done.stderr and cause in done.stderr


@pytest.mark.parametrize("setting, value, words", [
    ("air.radios.1.tx_image_db", 30, ["air.radios.1.tx_image_db", "-200"]),
    ("air.radios.1.tx_mute", 1e-4, ["air.radios.1.tx_mute", "tx_mute_s"]),
    ("air.radios.1.typical", "uhd", ["air.radios.1.typical", "true"]),
    ("air.faults", [{"node": 1, "kind": "deaf", "step_ppb": 1}],
     ["air.faults[0].step_ppb", "carrier_step"]),
    ("air.faults", [{"node": 1, "kind": "carrier_step", "duration_s": 1}],
     ["air.faults[0].duration_s", "permanent"]),
    ("air.interferers", [{"kind": "tone"}], ["air.interferers[0].inr_db", "missing"]),
    ("air.interferers", [{"kind": "bursts", "inr_db": 0}], ["[0].duration_s", "missing"]),
    ("air.interferers", [{"kind": "recording", "inr_db": 0}], ["[0].path", "missing"]),
    ("air.interferers", [{"kind": "tone", "inr_db": 0, "duration_s": 2, "period_s": 1}],
     ["[0].period_s", "shorter"]),
    ("air.interferers", [{"kind": "tone", "inr_db": 0, "nodes": [9]}], ["[0].nodes", "roles"]),
])
def test_a_bad_setting_is_refused_by_name(tmp_path, setting, value, words):
    done = harness.cocast("air", "dstnc", "--socket", tmp_path / "air.sock",
                          *harness.set_options({setting: value}), status=2)
    assert [word for word in words if word not in done.stderr] == []
