"""The air's radios as any program sees them, through python3-soapysdr.

One thread drives everything: a `Receiver` is attached, so its reads move lockstep time, and a
`Transmitter` only queues its writes.
"""
import json
import os
import re
import subprocess

import numpy as np

import harness

os.environ.update(harness.STOCK_ENV)

import SoapySDR  # noqa: E402  (it reads the environment when it is loaded)
from SoapySDR import SOAPY_SDR_RX as RX, SOAPY_SDR_TX as TX  # noqa: E402

TIMED, END = SoapySDR.SOAPY_SDR_HAS_TIME, SoapySDR.SOAPY_SDR_END_BURST
CODES = {getattr(SoapySDR, "SOAPY_SDR_" + name): name for name in
         ["TIMEOUT", "STREAM_ERROR", "OVERFLOW", "NOT_SUPPORTED", "TIME_ERROR", "UNDERFLOW"]}

FREQUENCY_HZ, SYMBOL_RATE_HZ = 915e6, 250e3
UNIT_AMPLITUDE = 0.1
NOISE_POWER = (2 / 2048) ** 2

# Nodes 1 and 2 are the whole network, and 2 is its destination.
QUIET = {
    "network": {"scheme": "direct", "roles": {"1": "source", "2": "destination"}},
    "channel": {"snr_db": 40, "inter_node_gain_db": 0, "fading": "none",
                "carrier_offset_ppm": 0, "clock_offset_ppm": 0},
}


def db(ratio):
    return 10 * np.log10(ratio)


def power(samples):
    return np.mean(np.abs(samples.astype(complex)) ** 2)


def tone(cycles_a_sample, count, amplitude=UNIT_AMPLITUDE):
    return (amplitude * np.exp(2j * np.pi * cycles_a_sample * np.arange(count))).astype("F")


def expected_power(snr_db, rate_hz=1e6):
    """Of a signal that is sent at UNIT_AMPLITUDE: Es/N0 times the noise in a symbol rate."""
    return 10 ** (snr_db / 10) * NOISE_POWER * SYMBOL_RATE_HZ / rate_hz


class Radio:
    def __init__(self, air, node, rate_hz=1e6, frequency_hz=FREQUENCY_HZ):
        self.air, self.node = air, node
        self.device = SoapySDR.Device(air.device(node))
        self.device.setSampleRate(RX, 0, rate_hz)
        self.rate_hz = self.device.getSampleRate(RX, 0)
        for way in (RX, TX):
            if self.device.getNumChannels(way):
                self.device.setFrequency(way, 0, frequency_hz)
        self.rx = self.tx = None

    def listen(self, stream_format="CF32", **arguments):
        self.rx = self.device.setupStream(RX, stream_format, [0], arguments)
        assert self.device.activateStream(self.rx) == 0
        return self

    def talk(self, stream_format="CF32", **arguments):
        self.tx = self.device.setupStream(TX, stream_format, [0], arguments)
        return self

    def close(self):
        self.device.close()

    def truth(self):
        return self.air.truth()["nodes"][str(self.node)]

    def set(self, key, value):
        self.device.writeSetting(key, json.dumps(value))

    def get(self, key):
        return json.loads(self.device.readSetting(key))

    def now(self):
        return self.stamp(self.device.getHardwareTime())

    def stamp(self, time_ns):
        return SoapySDR.timeNsToTicks(time_ns, self.rate_hz)

    def read_once(self, count=1 << 17, timeout_s=1.0, flags=0, dtype="F"):
        """The result of one read that lockstep did not cut short, and its samples."""
        samples = np.zeros(count, dtype)
        while not (result := self.device.readStream(self.rx, [samples], count, flags,
                                                    int(timeout_s * 1e6))).ret:
            pass
        return result, samples[:max(result.ret, 0)]

    def read(self, count):
        """Unbroken samples. `first` becomes the stamp of the first."""
        parts = []
        while count > 0:
            result, samples = self.read_once(count)
            assert result.ret > 0, CODES[result.ret]
            if not parts:
                self.first = self.stamp(result.timeNs)
            parts.append(samples)
            count -= result.ret
        return np.concatenate(parts)

    def write_once(self, samples, flags=0, stamp=0, timeout_s=0.1):
        return self.device.writeStream(self.tx, [samples], len(samples), flags,
                                       SoapySDR.ticksToTimeNs(stamp, self.rate_hz),
                                       int(timeout_s * 1e6))

    def send(self, samples, stamp=None, end=True):
        flags = 0 if stamp is None else TIMED
        while len(samples):
            taken = self.write_once(samples, flags | (END if end else 0), stamp or 0).ret
            assert taken >= 0, CODES[taken]
            samples, flags = samples[taken:], flags * (taken == 0)

    def statuses(self, stream=None):
        """What readStreamStatus has to say, up to its first TIMEOUT or refusal."""
        names = []
        while not names or names[-1] not in ("TIMEOUT", "NOT_SUPPORTED", "STREAM_ERROR"):
            names.append(CODES.get(self.device.readStreamStatus(stream or self.tx, 0).ret, "ACK"))
        return [name for name in names if name != "TIMEOUT"]


def probe(air, node):
    return subprocess.run(["SoapySDRUtil", "--probe=" + air.device(node)], check=True, text=True,
                          capture_output=True).stdout


def start_time(air):
    """Attaches every node once, after which lockstep waits only for those that attach again."""
    radios = [Radio(air, int(node)).listen() for node in air.truth()["nodes"]]
    for radio in radios:
        radio.close()
    return air


def sounds(samples, least=0.005, gap=20):
    """The (first, end) of each stretch that stands out of the noise and the DC."""
    loud = np.flatnonzero(np.abs(samples - quiet_level(samples)) > least)
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > gap) + 1)
    return [(run[0], run[-1] + 1) for run in runs if len(run) > 3]


def quiet_level(samples):
    """The DC, from the silence with which every capture here begins."""
    return samples[:200].mean()


def refusal(function, *arguments):
    """The text of the error that a call raises."""
    try:
        function(*arguments)
    except RuntimeError as error:
        return re.sub(r"\s+", " ", str(error))
    raise AssertionError("it was not refused")
