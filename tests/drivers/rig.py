"""Daemons on real SoapySDR modules, over the stand-ins, on the air's wall clock.

It works only under tests/drivers/run, which prepares BUILD/drivers and isolates the drivers.
"""
import contextlib
import json
import os
import socket
import subprocess
import sysconfig
import time
import warnings
from collections import namedtuple
from pathlib import Path

import harness

STANDINS = harness.BUILD / "drivers"
LIBRARIES = STANDINS / "root/usr/lib" / sysconfig.get_config_var("MULTIARCH")

# The prefix of an installed cocast, whose daemon and `probe` then run instead of the build's.
PREFIX = os.environ.get("COCAST_DRIVER_PREFIX")

Radio = namedtuple("Radio", "driver module serial")
USRP = Radio("uhd", "libuhdSupport.so", "31A5C0{}")
RADIOS = {
    "b200": USRP,
    "b210": USRP,
    "n210": USRP,
    "lime": Radio("lime", "libLMS7Support.so", "0009072C00D51F1{}"),
    "bladerf": Radio("bladerf", "libbladeRFSupport.so", "5d1c0a77e3b94f0c8a26d4410be97f3{}"),
    "hackrf": Radio("hackrf", "libHackRFSupport.so", "0000000000000000457863c82b3d154{}"),
    "rtlsdr": Radio("rtlsdr", "librtlsdrSupport.so", "0000000{}"),
}

STILL_CHANNEL = {"snr_db": 25, "fading": "none"}
BANDS_HZ = [[863e6, 870e6], [902e6, 928e6]]

# Opening a driver, agreeing and acquiring take a few seconds, and much more on a busy machine.
START_PATIENCE_S = 40
ATTEMPTS = 3
LOOP_PRIORITY, AIR_PRIORITY, NICENESS = 5, 6, -15


def hurry(task, priority):
    """Real-time priority, where that is allowed."""
    with contextlib.suppress(PermissionError, ProcessLookupError):
        os.sched_setscheduler(task, os.SCHED_FIFO, os.sched_param(priority))


def roles_of(radios):
    return {**{str(node): "source" for node in range(1, len(radios))},
            str(len(radios)): "destination"}


class DriverNode(harness.Node):
    """A daemon that can load one real module. `env` describes its radio (standins/front_end.h)."""

    def __init__(self, folder, config, model, air):
        super().__init__(folder, config)
        self.model, self.air, self.radio = model, air, RADIOS[model]
        self.serial = self.radio.serial.format(self.id)
        self.released = PREFIX and Path(PREFIX, "bin/cocastd")
        self.home = Path(folder) / f"radio{self.id}"
        for name in ("soapy", "uhd"):
            (self.home / name).mkdir(parents=True)
        modules = [harness.BUILD / "air/.libs/libcocastSupport.so",
                   LIBRARIES / "SoapySDR/modules0.8" / self.radio.module,
                   *[STANDINS / "lime.so"] * (model == "lime")]
        for module in modules:
            (self.home / "soapy" / module.name).symlink_to(module)
        (self.home / "uhd/uhd.so").symlink_to(STANDINS / "uhd.so")
        (self.home / "calls").touch()
        self.env = {
            "HOME": str(self.home),
            "LD_LIBRARY_PATH": f"{STANDINS}:{LIBRARIES}",
            "SOAPY_SDR_ROOT": str(self.home),
            "SOAPY_SDR_PLUGIN_PATH": str(self.home / "soapy"),
            "UHD_MODULE_PATH": str(self.home / "uhd"),
            "STANDIN_AIR": air.device(self.id) + ",settings=false",
            "STANDIN_MODEL": model,
            "STANDIN_SERIAL": self.serial,
            "STANDIN_UNPLUGGED": str(self.home / "unplugged"),
            "STANDIN_CALLS": str(self.home / "calls"),
        }

    def begin_probe(self, *options):
        program = Path(PREFIX, "bin/cocast") if PREFIX else harness.COCAST
        return subprocess.Popen([program, "probe", f"driver={self.radio.driver}", *options],
                                env={**os.environ, **self.env}, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def begin_selftest(self, *options):
        self.config["radio"]["realtime_priority"] = LOOP_PRIORITY
        self.write_config()
        program = Path(PREFIX, "bin/cocast") if PREFIX else harness.COCAST
        process = subprocess.Popen([program, "selftest", "--config", self.config_path, "--report",
                                    "-", "--attenuation", "40", *options], text=True,
                                   env={**os.environ, **self.env}, stdout=subprocess.PIPE)
        with contextlib.suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)
        return process

    def selftest(self, *options):
        """The report of a self-test that must pass. It is repeated if the host has stalled."""
        for attempt in range(1, ATTEMPTS + 1):
            with self.begin_selftest(*options) as process:
                report = json.load(process.stdout)
            checks = report["checks"]
            stalls = (checks["timestamps"].get("gaps"),
                      *map(checks["timed_transmission"].get, ("late_bursts", "underflows")))
            if not any(stalls) or attempt == ATTEMPTS:
                break
            warnings.warn(f"testing again after attempt {attempt}: {stalls}")
        assert process.returncode == 0 and report["result"] == "pass"
        return report

    def adopt(self, probed):
        """Takes the probe's radio and limits. The cables get the attenuation that suits them."""
        for way in ("rx", "tx"):
            self.env[f"STANDIN_{way.upper()}_GAIN_DB"] = str(probed["radio"].get(f"{way}_gain_db"))
        self.config["radio"] = probed["radio"]
        self.config["limits"] = probed["limits"]
        if "tx_gain_db" in probed["radio"]:
            self.config["limits"].update(allow_transmit=True, bands_hz=BANDS_HZ)

    def start(self, *options, env=None, wait=True):
        super().start(*options, env={**self.env, **(env or {})}, wait=False)
        with contextlib.suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, self.pid, NICENESS)
        if wait:
            self.wait_for_api()

    def wait_for_api(self):
        """Also hurries the loop, and with it the threads that the driver starts for its streams."""
        super().wait_for_api()
        for task in Path(f"/proc/{self.pid}/task").iterdir():
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                if (task / "comm").read_text() == "cocast-loop\n":
                    hurry(int(task.name), LOOP_PRIORITY)

    def calls(self, name):
        """The values with which the stand-in has recorded this call."""
        lines = (self.home / "calls").read_text().splitlines()
        return [float(line.split()[1]) for line in lines if line.startswith(name + " ")]

    def calls_per_second(self, name):
        before, began = len(self.calls(name)), time.monotonic()
        time.sleep(1)
        return (len(self.calls(name)) - before) / (time.monotonic() - began)

    def tx_tunings_in_band(self):
        """Drivers tune to a default of their own when they open, and none of those is in a band."""
        return [hz for hz in self.calls("tx_frequency")
                if any(low <= hz <= high for low, high in BANDS_HZ)]

    def use_channel(self, channel):
        """In the file, and for the cable."""
        self.config["radio"]["channel"] = channel
        self.env["STANDIN_CHANNEL"] = str(channel)

    def unplug(self):
        (self.home / "unplugged").touch()
        self.air.fault(self.id, "unplug", duration_s=0.01)

    def plug_in(self):
        (self.home / "unplugged").unlink()


class Count:
    """What the destination counted in a while, and what befell the radios meanwhile."""

    def __init__(self, counters, destination):
        self.counters = counters[destination]
        self.total, self.rounds = self.counters["total"], self.counters["rounds"]
        self.spoilt = self.total["spoilt_bits"] / max(self.total["bits"], 1)
        self.ber = self.total["ber_excluding_faults"]
        self.snr_db = {name: link["rx_snr_db"] for name, link in self.counters["links"].items()}
        self.troubles = {
            (node, name): number for node in counters
            for name, number in counters[node]["radio"].items() if number and name != "bursts_sent"}

    def faults(self):
        """Those that a busy host does not explain."""
        return {key: number for key, number in self.troubles.items()
                if key[1] in ("clock_jumps", "device_faults")}

    def __str__(self):
        snrs = " ".join(f"{snr:.1f}" for snr in self.snr_db.values() if snr is not None)
        troubles = "".join(f"; node {node} {name} {number}"
                           for (node, name), number in self.troubles.items())
        return (f"{self.rounds} rounds in {self.counters['elapsed_s']:.1f} s, "
                f"{self.spoilt:.3%} spoilt, BER {self.ber} in the rest, SNR {snrs} dB{troubles}")


class Rig(harness.Bed):
    """Node k has the k-th of `radios`, which are keys of RADIOS."""

    def __init__(self, folder, scenario, radios, sets=None):
        assert [name for _, name in socket.if_nameindex()] == ["lo"], "use tests/drivers/run"
        plain = json.loads(harness.cocast("scenarios", scenario).stdout)
        network = plain["network"]
        if len(network["roles"]) != len(radios):
            network["roles"] = roles_of(radios)
        super().__init__(folder, {"network": network, "channel": STILL_CHANNEL}, sets,
                         ["--seed", 1], None)
        self.nodes = {node: DriverNode(folder, self.nodes[node].config, model, self.air)
                      for node, model in enumerate(radios, 1)}

    def probe(self):
        """Starts the air, and gives each node the file that `cocast probe` writes for it."""
        self.start_air()
        hurry(self.air.pid, AIR_PRIORITY)
        probes = {node: node.begin_probe("--write", "-") for node in self.nodes.values()}
        for node, probe in probes.items():
            written, complaint = probe.communicate(timeout=harness.PATIENCE_S)
            assert probe.returncode == 0, complaint
            node.adopt(json.loads(written))

    def open_radios(self):
        self.start_nodes()
        self.wait_for(lambda: all(node.status()["origin"] for node in self.nodes.values()),
                      "the radios to open")

    def start(self):
        self.open_radios()
        self.put_network()
        self.wait_till_counting()

    def describe(self):
        statuses = {node: node.status() for node in self.nodes.values()}
        return "\n".join(f"node {node.id}, {node.model}: {status['state']} {status['reason']} "
                         + " ".join(status["warnings"]) for node, status in statuses.items())

    def wait_for(self, condition, what):
        deadline = time.monotonic() + START_PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}:\n{self.describe()}"
            time.sleep(0.1)

    def wait_till_counting(self):
        """Until every node runs, and the destination has had packets of every source."""
        before = None

        def counting():
            nonlocal before
            if any(node.status()["state"] != "running" for node in self.nodes.values()):
                return False
            sources = self.destination.counters()["sources"]
            good = {name: errors["packets"] - errors["packet_errors"]
                    for name, errors in sources.items()}
            before = before or good
            return good and all(good[name] > before.get(name, 0) for name in good)
        self.wait_for(counting, "the destination to count")

    def count_once(self, seconds, meanwhile=lambda: None):
        for node in self.nodes.values():
            node.post("counters/reset")
        meanwhile()
        time.sleep(seconds)
        count = Count({node.id: node.counters() for node in self.nodes.values()},
                      self.destination.id)
        print(count)
        return count

    def count(self, seconds, most_spoilt, most_ber=1):
        """Counts again, with a warning, if a count that had spoilt rounds is over a limit.

        A busy host spoils rounds now and then. A fault of ours spoils them in every attempt.
        """
        for attempt in range(1, ATTEMPTS + 1):
            count = self.count_once(seconds)
            good = count.spoilt < most_spoilt and count.ber is not None and count.ber <= most_ber
            if good or not count.spoilt or count.faults() or attempt == ATTEMPTS:
                return count
            warnings.warn(f"counting again after attempt {attempt}: {count}")
            self.wait_till_counting()
