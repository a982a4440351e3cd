"""Exact error rates that the tests and the benchmarks share."""
import math


def repetition_ber(snr_db):
    """Of reference/repetition-3.json. A source's packet comes over two Rayleigh branches if its
    helper decoded it, else over one. The helper fails if any of 50 + 32 BPSK symbols is wrong."""
    snr, step = 0.5 * 10 ** (snr_db / 10), 0.005
    helper_snr = 10 * snr
    fails = sum((1 - (1 - math.erfc(math.sqrt(x)) / 2) ** 82) * math.exp(-x / helper_snr)
                for x in ((i + 0.5) * step for i in range(6000))) * step / helper_snr
    one = (1 - math.sqrt(snr / (1 + snr))) / 2
    return fails * one + (1 - fails) * one ** 2 * (3 - 2 * one)
