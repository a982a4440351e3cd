"""Draws networks from seeds, runs them, and judges whether one is silently wrong.

    random_networks.py FIRST LAST [--hardware]

prints a line of JSON for each seed. Every third seed draws no fault. Such a network is healthy,
unless its senders are shown to cancel each other.
"""
import csv
import io
import json
import random
import shutil
import sys
import tempfile
import time

import harness

ERROR_ROUNDS, LONGEST_S, SHORTEST_S = 200, 60, 6
CUT_DB = -200
Z_95, Z_999 = 1.96, 3.29

# For each: its sources, relays, modulations and packet lengths.
SCHEMES = {
    "direct": ((1, 2, 3), (0,), ("bpsk", "qpsk", "8psk"), (64, 128, 512)),
    "dstnc": ((2, 3), (0,), ("bpsk", "qpsk"), (64, 128)),
    "dstfnc": ((2,), (0,), ("bpsk", "qpsk"), (127,)),
    "repetition": ((2, 3), (0,), ("bpsk", "qpsk"), (50, 128)),
    "dcc": ((3,), (0,), ("bpsk",), (50, 128)),
    "dcfc": ((2, 3), (0, 1), ("bpsk", "qpsk"), (50, 128)),
    "tdm-ddd": ((1,), (1, 2), ("bpsk", "qpsk"), (198,)),
    "alamouti": ((1,), (1,), ("qpsk", "16qam"), (144,)),
    "cyclotomic": ((1,), (1, 2), ("bpsk", "qpsk"), (144,)),
    "s-ddd": ((1,), (2,), ("bpsk", "qpsk"), (198,)),
    "dqsfc": ((1,), (2,), ("bpsk", "qpsk"), (400,)),
    "selection": ((1,), (2, 3), ("bpsk", "qpsk"), (128,)),
    "incremental": ((2, 3), (0,), ("bpsk", "qpsk"), (128,)),
    "dcfc-clusters": ((4,), (0,), ("bpsk",), (64,)),
}
SIMULTANEOUS = {"alamouti", "cyclotomic", "s-ddd", "dqsfc", "dcfc-clusters"}
FEEDBACK = {"selection", "incremental"}
OFDM = {"dstfnc", "dqsfc"}
TIMED = ("generic", "generic", "uhd", "lime", "bladerf")


class Draw:
    """A scenario, and in `causes` the codes that would be true of it."""

    def __init__(self, seed, hardware):
        self.random = random.Random(seed)
        self.healthy, self.causes, self.faults = seed % 3 == 0, set(), []
        self.name = self.random.choice(list(SCHEMES))
        self.draw_network()
        self.draw_radios()
        self.draw_channel(hardware)
        faults = [self.weak_link, self.weak_link, self.strong_link, self.echoes, self.interferer,
                  self.interferer, self.muted_start, self.settling, self.compression,
                  self.phase_noise, self.carrier_steps, self.swap]
        for fault in self.random.sample(faults, 0 if self.healthy else self.pick(1, 1, 2)):
            self.faults.append(fault.__name__)
            self.causes |= fault()

    def pick(self, *choices):
        return self.random.choice(choices)

    def between(self, low, high):
        return round(self.random.uniform(low, high), 1)

    @property
    def scenario(self):
        return {"network": self.network, "channel": self.channel, "air": self.air}

    def draw_network(self):
        sources, relays, modulation, symbols = map(self.random.choice, SCHEMES[self.name])
        roles = ["source"] * sources + ["relay"] * relays + ["destination"]
        self.destination, self.senders = len(roles), range(1, len(roles))
        self.network = {"scheme": self.name.removesuffix("-clusters"), "modulation": modulation,
                        "packet_symbols": symbols, "frequency_hz": self.pick(915e6, 915e6, 2.45e9),
                        "roles": {str(node): role for node, role in enumerate(roles, 1)}}
        if self.name == "dcfc-clusters":
            self.network["options"] = {"group_size": 2, "spreading": "walsh", "chips": 2}
        if self.name not in SIMULTANEOUS | OFDM and self.random.random() < 0.2:
            self.network["equaliser"] = True

    def draw_radios(self):
        family = self.pick(*TIMED)
        drivers = {node: family if self.random.random() < 0.8 else self.pick(*TIMED)
                   for node in range(1, self.destination + 1)}
        if self.name not in SIMULTANEOUS and self.random.random() < 0.15:
            drivers[self.pick(*self.senders)] = "plutosdr"
        if self.name not in FEEDBACK and self.random.random() < 0.2:
            drivers[self.destination] = self.pick("rtlsdr", "hackrf", "plutosdr")
        if drivers[self.destination] == "rtlsdr":
            self.network["frequency_hz"] = 915e6
        typical = self.random.random() < 0.5
        self.eight_bits = drivers[self.destination] in ("rtlsdr", "hackrf")
        self.air = {"radios": {str(node): {"driver": driver, "typical": typical}
                               for node, driver in drivers.items()}}

    def draw_channel(self, hardware):
        # Without the schedule, the air cannot hold a fade through a round.
        fading = self.pick("none", "jakes", *(() if hardware else ("block", "block")))
        order_db = {"bpsk": 0, "qpsk": 3, "8psk": 7, "16qam": 8}[self.network["modulation"]]
        snr_db = order_db + (self.between(6, 9) if fading == "none" else self.between(8, 18))
        self.channel = {"fading": fading, "snr_db": min(snr_db, 22) if self.eight_bits else snr_db,
                        "inter_node_gain_db": self.pick(0, 5, 10, 14.3), "links": {}}
        if fading == "jakes":
            self.channel["doppler_per_symbol"] = self.pick(
                *((2e-5, 5e-5) if self.name in OFDM else (5e-5, 2e-4, 5e-4)))
        if fading == "block" and self.random.random() < 0.2:
            self.channel["hold_rounds"] = 4
        if self.name in OFDM or self.network.get("equaliser"):
            self.channel["taps"] = self.pick("flat", "two-ray-short", "four-tap",
                                             *(("two-ray-long",) if fading != "none" else ()))
        for node in self.senders:
            if self.random.random() < 0.3:
                self.channel["links"][f"{node}-{self.destination}"] = {
                    "gain_db": self.between(-2, 0 if self.eight_bits else 5)}

    def any_link(self):
        first, second = sorted(self.random.sample(range(1, self.destination + 1), 2))
        return self.channel["links"].setdefault(f"{first}-{second}", {})

    def radio(self, nodes=None):
        return self.air["radios"][str(self.pick(*(nodes or self.senders)))]

    def any_radio(self):
        return self.radio(range(1, self.destination + 1))

    def weak_link(self):
        gain_db = self.any_link()["gain_db"] = self.pick(CUT_DB, self.between(-35, -15),
                                                         self.between(-20, -5))
        return {"unheard_node", "split_network"} if self.channel["snr_db"] + gain_db < 3 else set()

    def strong_link(self):
        self.any_link()["gain_db"] = self.between(10, 20)
        return set()

    def echoes(self):
        delays = (150e-6, 250e-6, 400e-6) if self.name in OFDM else (1e-6, 4e-6, 20e-6, 60e-6)
        where = self.pick(self.channel, self.any_link())
        where["taps"] = [{"delay_s": 0}, {"delay_s": self.pick(*delays),
                                          "power_db": self.between(-15, 0)}]
        return {"echoes"}

    def interferer(self):
        period_s = self.pick(0.0137, 0.1, 0.37, 1)
        shape = self.pick({"kind": "tone", "offset_hz": 1e3 * self.between(-150, 150)},
                          {"kind": "bursts", "duration_s": 1000},
                          {"kind": "bursts", "period_s": period_s,
                           "duration_s": period_s * self.pick(0.02, 0.1, 0.3),
                           "bandwidth_hz": self.pick(100e3, 250e3, 2e6)})
        nodes = self.pick({}, {"nodes": [self.random.randint(1, self.destination)]})
        self.air.setdefault("interferers", []).append(
            {**shape, **nodes, "inr_db": self.between(-6, self.channel["snr_db"] + 6)})
        return {"interference"}

    def muted_start(self):
        self.network["lead_in_s"] = 0
        self.radio()["tx_mute_s"] = self.pick(40e-6, 80e-6, 150e-6, 250e-6, 600e-6)
        return {"burst_start"}

    def settling(self):
        self.network["lead_in_s"] = 0
        self.radio().update(tx_settle_deg=self.between(45, 180), tx_settle_db=self.pick(0, -6),
                            tx_settle_s=self.pick(50e-6, 100e-6, 200e-6))
        return {"burst_start"}

    def compression(self):
        self.radio()["pa_saturation_dbfs"] = self.between(-26, -12)
        return {"distortion"}

    def phase_noise(self):
        self.any_radio().update(phase_noise_deg=self.between(4, 25),
                                phase_noise_bandwidth_hz=self.pick(300, 3e3, 10e3, 50e3))
        return {"distortion", "carrier_unstable"}

    def carrier_steps(self):
        self.any_radio().update(carrier_step_ppb=self.pick(100, 300, 1000, 4000),
                                carrier_step_period_s=self.pick(0.05, 0.2, 1))
        return {"carrier_unstable", "misaligned"}

    def swap(self):
        side = self.pick("tx_swap_iq", "rx_swap_iq")
        (self.radio() if side == "tx_swap_iq" else self.any_radio())[side] = True
        return {"spectrum_inverted"}


def codes_of(network):
    return {diagnosis["code"] for diagnosis in network.destination.status()["diagnoses"]}


def watch(network, draw, hardware):
    """Runs until the verdict is certain. Gives the codes at the end, and all that were seen."""
    seen, named_before = set(), False
    for second in range(1, LONGEST_S + 1):
        # Nothing holds time for the reports of such devices, so it goes on in small steps.
        for _ in range(steps := 50 if hardware else 1):
            truth = network.run_for(1 / steps)
        if any(node["clipped_samples"] for node in truth["nodes"].values()) and draw.faults:
            draw.causes.add("clipping")
        codes = codes_of(network)
        seen |= codes
        named = bool(codes & draw.causes)
        counters = network.destination.counters()
        ended = counters["total"]["error_rounds"] >= ERROR_ROUNDS or not counters["rounds"]
        if (named and named_before) or (second >= SHORTEST_S and ended):
            break
        named_before = named
    return second, codes, seen


def lowest_ber(total):
    """The 99.9% bound, from the 95% one."""
    ber, low = total["ber"], total["ber_low"]
    return ber * (low / ber) ** (Z_999 / Z_95) if ber else 0


def sweep_bound(network, snr_db, bits):
    done = harness.cocast("sweep", *network.scenario_arguments, "--snr", round(snr_db, 2),
                          "--threads", 1, "--error-rounds", 1000, "--max-bits", 5 * bits)
    return float(next(csv.DictReader(io.StringIO(done.stdout)))["ber_high"])


def judge(network, draw, hardware):
    seconds, codes, seen = watch(network, draw, hardware)
    total = network.destination.counters()["total"]
    result = {"seconds": seconds, "ber": total["ber"], "error_rounds": total["error_rounds"]}
    excuses = draw.causes | {"unexplained_errors"}
    silent = not codes & excuses
    if silent and total["bits"]:
        result["sweep_high"] = sweep_bound(network, draw.channel["snr_db"] - 1, total["bits"])
        silent = lowest_ber(total) > result["sweep_high"]
    # The search for unexplained errors runs beside lockstep time, and may be behind it.
    for _ in range(20):
        if silent and total["bits"]:
            time.sleep(0.1)
            codes = codes_of(network)
            silent = not codes & excuses
    return {**result, "silently_wrong": silent, "codes": sorted(codes),
            "seen": sorted(seen | codes)}


def is_mended_by_rotation(network, draw, hardware):
    """No draw sets the relays' phases, so only the remedy can prove that they were the cause."""
    network.destination.patch("network", {"options": {"rotate_rows": True}})
    network.scenario_arguments += harness.set_options({"network.options.rotate_rows": True})
    result = judge(network, draw, hardware)
    return not result["silently_wrong"] and set(result["codes"]) <= draw.causes | {"weak_link"}


def run(seed, hardware=False):
    """With `hardware`, the daemons are told nothing of the emulator."""
    draw = Draw(seed, hardware)
    folder = tempfile.mkdtemp(prefix="cocast-test-", dir="/tmp")
    network = harness.Bed(folder, draw.scenario, None, ["--seed", seed, "--lockstep", "--until", 0],
                          {"limits": {"bands_hz": [[902e6, 928e6], [2.4e9, 2.5e9]]}})
    try:
        for node in network.nodes.values():
            node.config["radio"]["device"] += ",settings=false" if hardware else ""
        network.start_air()
        network.start_nodes()
        network.put_network()
        result = judge(network, draw, hardware)
        if (result["silently_wrong"] and draw.name == "s-ddd" and "misaligned" in result["codes"]
                and is_mended_by_rotation(network, draw, hardware)):
            result.update(silently_wrong=False, healthy=False, cancelled=True)
    finally:
        for process in network.processes():
            process.kill()
        shutil.rmtree(folder, ignore_errors=True)
    return {"seed": seed, "scheme": draw.name, "healthy": draw.healthy, "faults": draw.faults,
            "causes": sorted(draw.causes), **result}


if __name__ == "__main__":
    for each in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(json.dumps(run(each, "--hardware" in sys.argv)), flush=True)
