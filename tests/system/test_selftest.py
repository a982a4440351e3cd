"""`cocast selftest` on emulated radios: what it finds, what it advises, and what it refuses."""
import contextlib
import json
import math
import signal
import socket

import pytest

import harness

LONG = pytest.mark.long
ROLES = {"1": "source", "2": "destination"}
TOKEN = "a-token-that-no-report-may-hold"
HIDDEN_BY_ONE_OSCILLATOR = {"cfo", "drift", "carrier_steps"}


class Bench:
    """Radio 1 is cabled to itself, or to radio 2 if `receiver` describes that."""

    def __init__(self, bed, radio=None, receiver=None, air=None, config=None, sets=None):
        self.looped = receiver is None
        radios = {"1": {**({"loopback_db": 20} if self.looped else {}), **(radio or {})},
                  "2": receiver or {}}
        scenario = {"network": {"scheme": "direct", "roles": ROLES},
                    "channel": {"fading": "none", "snr_db": 30},
                    "air": {"radios": radios, **(air or {})}}
        self.network = bed(scenario, sets, config=config, start=False)
        self.air, self.node = self.network.air, self.network[1]
        self.state = self.network.folder / "state1"
        self.report = self.network.folder / "report.json"
        self.network.start_air()
        self.air.run_freely()

    def arguments(self, *options):
        for node in self.network.nodes.values():
            node.write_config()
        return ["selftest", "--config", self.node.config_path, "--report", self.report,
                "--attenuation", 40,
                *([] if self.looped else ["--receiver", self.network[2].config_path]), *options]

    def run(self, *options, status=0):
        done = harness.cocast(*self.arguments(*options), status=None)
        print(done.stdout, done.stderr)
        assert done.returncode == status
        self.text, report = done.stdout, json.loads(self.report.read_text())
        self.checks, self.settings = report["checks"], report["settings"]
        assert report["result"] == ("pass", "fail")[status]
        self.assert_off()
        return report

    def refusal(self, *options):
        before = self.truth()
        complaint = harness.cocast(*self.arguments(*options), status=2).stderr
        after = self.truth()
        assert after["bursts"] == before["bursts"] and not after["tx_calibrations"]
        return complaint

    def spawn(self):
        process = harness.Process(self.network.folder / "selftest.log")
        process.spawn([harness.COCAST, *self.arguments()])
        return process

    def step(self):
        """The air gives no answer once the radio is closed, since time then stands."""
        with socket.socket(socket.AF_UNIX) as connection, contextlib.suppress(TimeoutError):
            connection.settimeout(0.2)
            connection.connect(str(self.air.socket))
            connection.sendall(b'{"do": "run", "for_s": 0.02}\n')
            connection.recv(1)

    def watch(self, each_step=lambda truth, process: None):
        """Runs it in steps of time. Gives its exit status, its text and the gains it sent at."""
        self.air.run_until(0)
        process, gains = self.spawn(), set()
        try:
            bursts = self.truth()["bursts"]
            while process.alive:
                self.step()
                truth = self.truth()
                if truth["tx"] and truth["bursts"] > bursts:
                    gains.add(truth["tx"]["gain_db"])
                    each_step(truth, process)
                bursts = truth["bursts"]
        finally:
            process.kill()
        print(process.log())
        self.assert_off()
        return process.popen.returncode, process.log(), sorted(gains)

    def truth(self):
        return self.air.truth()["nodes"]["1"]

    def assert_off(self):
        truth = self.truth()
        assert not truth["open"] and not truth["transmit_stream_open"]
        assert self.air.truth()["nodes"]["2"]["bursts"] == 0

    def having(self, verdict):
        return {name for name, check in self.checks.items() if check["verdict"] == verdict}

    def store(self, name, document):
        self.state.mkdir(exist_ok=True)
        (self.state / name).write_text(
            document if isinstance(document, str) else json.dumps({"format": 1, **document}))


@pytest.fixture
def bench(bed):
    return lambda *radios, **options: Bench(bed, *radios, **options)


def rapp_db(amplitude, saturation_dbfs):
    return -5 * math.log10(1 + (amplitude / 10 ** (saturation_dbfs / 20)) ** 4)


# ---- What it finds ----

def test_a_good_radio_passes_and_the_report_has_no_token(bench):
    b = bench({"tx_delay_s": 41.3e-6})
    (b.network.folder / "token").write_text(TOKEN + "\n")
    b.node.config["token_file"] = "token"
    report = b.run()
    assert report["format"] == 1 and TOKEN not in b.report.read_text() + b.text
    assert b.having("not measured") == HIDDEN_BY_ONE_OSCILLATOR | {"highest_rate"}
    assert b.checks["tx_latency"]["latency_s"] == pytest.approx(41.3e-6, abs=0.2e-6)
    assert b.checks["modem"]["bits"] > 50e3 and b.checks["modem"]["bit_errors"] == 0
    assert b.checks["evm"]["evm_db"] == pytest.approx(-b.checks["link"]["snr_db"], abs=1)
    assert b.checks["phase_noise"]["rms_deg"] < 0.2
    for name in "lo_leakage", "idle_leakage", "tx_image", "rx_image":
        assert b.checks[name].get("level_dbc", b.checks[name].get("below_dbc")) < -50
    assert b.settings["network"] == {"lead_in_s": 0}
    assert list(b.state.iterdir()) == []


SIZES = [
    (300e-6, 45, 60e-6, -30, -38, -46, -56, 1.5),
    pytest.param(50e-6, -60, 20e-6, -45, -28, -50, -45, 0.7, marks=LONG),
    pytest.param(600e-6, 30, 200e-6, -27, -45, -42, -60, 2.5, marks=LONG),
]


@pytest.mark.parametrize("receiver", [
    None, pytest.param({"driver": "rtlsdr"}, marks=LONG),
    pytest.param({"driver": "lime", "oscillator_ppm": -3}, marks=LONG)])
@pytest.mark.parametrize("mute, turn, settle, tx_image, rx_image, keyed, idle, noise", SIZES)
def test_each_impairment_is_found(bench, receiver, mute, turn, settle, tx_image, rx_image, keyed,
                                  idle, noise):
    at_receiver = {"rx_image_db": rx_image, "phase_noise_deg": noise}
    b = bench({"driver": "uhd", "tx_mute_s": mute, "tx_settle_deg": turn, "tx_settle_s": settle,
               "tx_image_db": tx_image, "lo_leakage_dbfs": keyed, "idle_leakage_dbfs": idle,
               "phase_noise_deg": noise, **({} if receiver else at_receiver)},
              receiver and {**receiver, **at_receiver})
    if receiver and receiver["driver"] == "rtlsdr":
        b.run(status=1)
        assert "the ADC is full: lower rx_gain_db" in b.checks["link"]["text"]
        b.network[2].config["radio"]["rx_gain_db"] = 18
    tone_dbfs = b.run()["setup"]["tone_dbfs"]
    start = b.checks["burst_start"]
    assert (start["muted_s"], start["settle_deg"], start["settle_s"]) == pytest.approx(
        (mute, turn, settle), rel=0.1)
    levels = {"tx_image": tx_image, "rx_image": rx_image, "lo_leakage": keyed - tone_dbfs,
              "idle_leakage": idle - tone_dbfs}
    assert {name: b.checks[name]["level_dbc"] for name in levels} == pytest.approx(levels, abs=1)
    assert b.checks["phase_noise"]["rms_deg"] == pytest.approx(noise * math.sqrt(2), rel=0.1)
    assert b.checks["modem"]["bit_errors"] == 0
    if receiver:
        errors = [node["carrier_error_ppm"] for node in b.air.truth()["nodes"].values()]
        assert b.checks["cfo"]["cfo_ppm"] == pytest.approx(errors[0] - errors[1], rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("driver", ["uhd", "uhd_n210", "lime", "bladerf", "plutosdr"])
def test_a_typical_radio_passes(bench, driver):
    b = bench({"driver": driver, "typical": True})
    b.run()
    assert b.checks["modem"]["bit_errors"] == 0


@pytest.mark.long
@pytest.mark.parametrize("rate", ["25kHz", "1MHz"])
def test_other_symbol_rates(bench, rate):
    b = bench({"driver": "uhd", "tx_mute_s": 600e-6, "tx_image_db": -35, "tx_delay_s": 90e-6})
    b.run("--symbol-rate", rate)
    assert b.checks["burst_start"]["muted_s"] == pytest.approx(600e-6, rel=0.1)
    assert b.checks["tx_image"]["level_dbc"] == pytest.approx(-35, abs=1)
    assert b.checks["tx_latency"]["latency_s"] == pytest.approx(90e-6, rel=0.1)


@pytest.mark.long
def test_impairments_past_their_limits_fail(bench):
    b = bench({"pa_saturation_dbfs": -5, "tx_image_db": -20, "idle_leakage_dbfs": -28})
    b.run(status=1)
    assert {"compression", "tx_image", "idle_leakage"} <= b.having("fail")
    assert b.checks["compression"]["compression_db"] == pytest.approx(
        rapp_db(0.17, -5) - rapp_db(0.68, -5), rel=0.1)
    assert "FAIL" in b.text


@pytest.mark.long
def test_two_radios_show_the_oscillators_but_no_latency(bench):
    b = bench({"oscillator_ppm": 0, "carrier_step_ppb": 300, "carrier_step_period_s": 1.013},
              {"oscillator_ppm": 0, "warm_up_ppm": 20, "warm_up_s": 200},
              sets={"channel.carrier_offset_ppm": 0, "channel.clock_offset_ppm": 0})
    b.run()
    steps = b.checks["carrier_steps"]
    assert steps["largest_ppb"] == pytest.approx(300, rel=0.1)
    assert abs(steps["steps"] - steps["duration_s"] / 1.013) < 1
    assert abs(b.checks["drift"]["drift_hz_per_s"]) == pytest.approx(20 * 915 / 200, rel=0.1)
    assert b.having("not measured") == {"tx_latency", "highest_rate"}


@pytest.mark.parametrize("tx, rx", [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("looped", [True, pytest.param(False, marks=LONG)])
def test_swapped_i_and_q_are_traced_to_their_side(bench, tx, rx, looped):
    b = (bench({"tx_swap_iq": tx, "rx_swap_iq": rx}) if looped else
         bench({"tx_swap_iq": tx, "oscillator_ppm": 40}, {"rx_swap_iq": rx, "oscillator_ppm": -20}))
    b.run(status=1)
    order = b.checks["iq_order"]
    assert (order["verdict"], order["tx_swaps"], order["rx_swaps"]) == ("fail", tx, rx)
    assert b.settings is None and b.checks["modem"]["verdict"] == "not measured"


@pytest.mark.long
def test_interferers_are_found(bench):
    b = bench(air={"interferers": [{"kind": "tone", "inr_db": 3, "offset_hz": -40e3},
                                   {"kind": "bursts", "inr_db": 25, "duration_s": 0.04,
                                    "period_s": 0.4}]})
    b.run(status=1)
    found = b.checks["interference"]
    assert found["verdict"] == "fail"
    assert (found["tone_inr_db"], found["bursts_inr_db"]) == pytest.approx((3, 25), abs=1)
    assert (found["tone_offset_hz"], found["bursts_share"]) == pytest.approx((-40e3, 0.1), rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("kind, check", [("lost_samples", "timestamps"),
                                         ("time_backwards", "timestamps"),
                                         ("stall", "timed_transmission")])
def test_a_fault_of_timing_fails(bench, kind, check):
    faults = [{"node": 1, "kind": kind, "at_s": 2 + 0.137 * k} for k in range(12)]
    b = bench(air={"faults": faults})
    b.run(status=1)
    assert check in b.having("fail")


@pytest.mark.long
def test_a_radio_without_timestamps_gets_no_pass_for_them(bench):
    b = bench({"driver": "plutosdr"})
    b.run()
    assert {"timestamps", "timed_transmission", "tx_latency"} <= b.having("not measured")


# ---- What it advises ----

@pytest.mark.long
def test_the_printed_settings_give_a_network_without_errors(bench):
    b = bench({"tx_mute_s": 500e-6, "tx_settle_deg": 60, "tx_settle_s": 50e-6}, {},
              sets={"channel.snr_db": 22})
    b.run()
    lines = b.text.splitlines()
    radio = json.loads("{" + next(line for line in lines if '"tx_gain_db"' in line) + "}")
    command = next(line for line in lines if "cocast ctl" in line).split()
    assert radio == b.settings["radio"] and 600e-6 <= b.settings["network"]["lead_in_s"] <= 750e-6

    network = b.network
    b.air.stop()
    network.start_air()
    b.node.config["radio"].update(radio)
    network.start_nodes()
    network.put_network()
    network.run_for(1)
    total = network.destination.counters()["total"]
    assert total["bit_errors"] > 0 or total["bits"] == 0
    harness.cocast("ctl", "--url", b.node.url, *command[2:])
    network.run_till_counting()
    counters = network.destination.counters()
    assert counters["total"]["bit_errors"] == 0
    assert next(iter(counters["links"].values()))["rx_snr_db"] == pytest.approx(
        b.checks["link"]["snr_db"], abs=1)


@pytest.mark.long
def test_the_advised_lead_cures_late_bursts(bench):
    b = bench({"driver": "uhd"}, config={"radio": {"lead_s": 0.0015}})
    b.run(status=1)
    for _ in range(3):
        advice = b.checks["timed_transmission"]["text"].partition("radio.lead_s to ")[2]
        if not advice:
            break
        b.node.config["radio"]["lead_s"] = float(advice.partition(",")[0])
        harness.cocast(*b.arguments(), status=None)
        b.checks = json.loads(b.report.read_text())["checks"]
    assert b.node.config["radio"]["lead_s"] > 0.0015 and not b.having("fail")


@pytest.mark.long
def test_a_clipping_receiver_is_cured_by_its_gain(bench):
    b = bench({"loopback_db": 0}, config={"radio": {"rx_gain_db": 76}})
    b.run(status=1)
    assert "lower rx_gain_db" in b.checks["link"]["text"] and b.checks["link"]["tx_gain_db"] == 0
    b.node.config["radio"]["rx_gain_db"] = 40
    b.run()


# ---- Safety ----

def test_the_file_and_the_command_line_can_forbid_it(bench):
    b = bench({"driver": "lime"})
    assert "--attenuation" in harness.cocast("selftest", status=2).stderr
    assert "30 dB or more" in b.refusal("--attenuation", 29.9)
    assert "bands_hz" in b.refusal("--frequency", "868MHz")
    assert "bands_hz" in b.refusal("--frequency", "902.2MHz")
    assert "another radio" in b.refusal("--receiver", b.node.config_path)
    assert "not the report" in b.refusal("--report", b.node.config_path)
    assert "No such file" in b.refusal("--report", b.state / "no/report.json")
    b.node.config["limits"]["max_tx_gain_db"] = -50
    assert "max_tx_gain_db" in b.refusal()
    b.node.config["limits"] = {"bands_hz": [[902e6, 928e6]]}
    assert "allow_transmit" in b.refusal()
    assert not b.report.exists()


@pytest.mark.long
@pytest.mark.parametrize("driver", ["rtlsdr", "hackrf"])
def test_a_radio_that_is_not_full_duplex_is_refused(bench, driver):
    assert "--receiver" in bench({"driver": driver}).refusal()


@pytest.mark.long
def test_a_running_daemon_and_its_stored_stop_forbid_it(bench):
    b = bench()
    b.node.start()
    assert "in use" in b.refusal()
    b.node.config["state_dir"] += "-other"
    assert "cannot open" in b.refusal()
    b.node.config["state_dir"] = str(b.state)
    b.node.request("POST", "stop")
    b.node.stop()
    assert "a stop is stored" in b.refusal()
    b.node.start()
    harness.cocast("ctl", "--url", b.node.url, "start", status=None)
    b.node.stop()
    b.run()


@pytest.mark.parametrize("name, text", [("latch.json", "{"), ("latch.json", '{"format": 1}'),
                                        ("latch.json", '{"format": 2}'), ("latch.unstored", ""),
                                        ("latch.json.damaged", "")])
def test_a_stop_that_cannot_be_read_counts_as_a_stop(bench, name, text):
    b = bench()
    b.store(name, text)
    assert "state_dir" in b.refusal()
    assert {path.name: path.read_text() for path in b.state.iterdir()} == {name: text}


@pytest.mark.parametrize("stored, highest", [
    pytest.param(None, 33.5, marks=LONG),
    ({"in_file": {}, "changes": {}, "tx_gain_ceiling_db": 24}, 24), ("{", 0)])
def test_the_gain_stays_under_the_limit_and_the_stored_ceiling(bench, stored, highest):
    b = bench(config={"limits": {"max_tx_gain_db": 33.6}})
    if stored:
        b.store("radio.json", stored)
    _, _, gains = b.watch()
    assert gains[0] == 0 and highest - 1 < gains[-1] <= highest


def test_the_gain_starts_lowest_and_stays_low_without_a_cable(bench):
    status, text, gains = bench({"loopback_db": 150}, config={"radio": {"tx_gain_db": 85}}).watch()
    assert status == 1 and "no burst was received" in text
    assert gains == [0, 10, 20, 30, 40, 50]


def test_the_gain_stops_rising_when_the_level_does_not_follow(bench):
    b = bench({"loopback_db": 30})
    pulled_at = []

    def pull_the_cable(truth, _):
        if truth["tx"]["gain_db"] >= 40 and not pulled_at:
            pulled_at.append(truth["tx"]["gain_db"])
            b.air.fault(1, "deaf", duration_s=30)
    status, text, gains = b.watch(pull_the_cable)
    assert status == 1 and "did not follow" in text and gains[-1] <= pulled_at[0] + 10


@pytest.mark.long
@pytest.mark.parametrize("driver, share", [("bladerf", 0.1),
                                           ("uhd", 0.01)])
def test_the_duty_cycle_is_kept(bench, driver, share):
    b = bench({"driver": driver}, config={"limits": {"max_duty_cycle": share}})
    b.run()
    spans = b.air.ask(do="duty", node=1, window_s=1)["keyed"]["spans"]
    window_s = 1.1 * max(end - start for start, end in spans) / share
    keyed = b.air.ask(do="duty", node=1, window_s=10 * window_s)["keyed"]
    assert 0 < keyed["largest_share"] <= 1.1 * share
    assert keyed["on_s"] <= share * keyed["to_s"] and keyed["to_s"] < 60
    assert "max_duty_cycle" in bench({"driver": "plutosdr"},
                                     config={"limits": {"max_duty_cycle": share}}).refusal()


@pytest.mark.parametrize("number, driver, bursts", [
    (signal.SIGINT, "uhd", 3), pytest.param(signal.SIGTSTP, "lime", 6, marks=LONG),
    pytest.param(signal.SIGTERM, "uhd", 60, marks=LONG)])
def test_an_interrupted_test_closes_the_radio(bench, number, driver, bursts):
    b = bench({"driver": driver})
    sent = []

    def interrupt(truth, process):
        if truth["bursts"] >= bursts and not sent:
            assert "in use" in harness.cocast(*b.arguments(), status=2).stderr
            process.signal(number)
            sent.append(truth["bursts"])
    status, text, _ = b.watch(interrupt)
    assert status == 1 and "interrupted" in text
    assert json.loads(b.report.read_text())["result"] == "incomplete"
