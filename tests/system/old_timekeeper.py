"""A stand-in for a timekeeper whose epoch is years old. It sends beacons and nothing else.

They are made here from docs/air-protocol.md, with none of the daemon's code.
"""
import numpy as np

from stock_radio import FREQUENCY_HZ, SYMBOL_RATE_HZ, UNIT_AMPLITUDE, Radio

OVERSAMPLING, TUNING_OFFSET = 4, 0.85
FIELD_BITS = {"version": 4, "sender": 5, "generation": 12, "hash": 24, "term": 12, "timekeeper": 5,
              "lineage": 8, "frame": 36, "hops": 3, "age": 7, "ranging": 1, "placement": 3}
CHIRP_SYMBOLS, BODY_SYMBOLS = 48, 300


def low_bits(value, count):
    return [value >> bit & 1 for bit in range(count)]


def crc24(bits):
    """liquid-dsp's: reflected, in a register of 32 bits."""
    register, polynomial = 0xFFFFFFFF, int(f"{0x5D6DCB:024b}"[::-1], 2)
    for bit in bits:
        register = register >> 1 ^ (polynomial if (register ^ bit) & 1 else 0)
    return ~register & 0xFFFFFF


def splitmix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def beacon_symbols(fields):
    bits = [bit for name, count in FIELD_BITS.items()
            for bit in low_bits(fields.get(name, 0), count)]
    bits += low_bits(crc24(bits), 24)
    coded = np.transpose([np.convolve(bits, low_bits(taps, 7)) for taps in (0o171, 0o133)]).ravel()
    signs = np.zeros(BODY_SYMBOLS)
    for index, bit in enumerate(coded):
        signs[index * 17 % BODY_SYMBOLS] = (-1) ** ((int(bit) + splitmix(index + 1)) % 2)
    time = np.arange(CHIRP_SYMBOLS) - (CHIRP_SYMBOLS - 1) / 2
    chirp = np.exp(1j * np.pi * 0.8 * time**2 / CHIRP_SYMBOLS)
    return np.concatenate([chirp, chirp.conj(), chirp[-1].conj() * np.cumprod(signs)])


def shaped(symbols, roll_off=0.4):
    """With a root raised cosine, which is near enough to the daemon's pulse."""
    train = np.kron(np.pad(symbols, 8), np.eye(OVERSAMPLING)[0])
    beyond = np.abs(np.fft.fftfreq(len(train), 1 / OVERSAMPLING)) - (1 - roll_off) / 2
    response = OVERSAMPLING * np.cos(np.pi / 2 * np.clip(beyond / roll_off, 0, 1))
    carrier = np.exp(2j * np.pi * TUNING_OFFSET / OVERSAMPLING * np.arange(len(train)))
    return (UNIT_AMPLITUDE * np.fft.ifft(np.fft.fft(train) * response) * carrier).astype("F")


def keep_time(air, frames, frame_symbols, **fields):
    """Sends the beacons of these frames from node 1's radio, and runs the air while they go out."""
    radio = Radio(air, 1, OVERSAMPLING * SYMBOL_RATE_HZ,
                  FREQUENCY_HZ - TUNING_OFFSET * SYMBOL_RATE_HZ).talk()
    first = radio.now() + 10000
    for index, frame in enumerate(frames):
        radio.send(shaped(beacon_symbols({"version": 1, "frame": frame, **fields})),
                   first + index * frame_symbols * OVERSAMPLING)
    air.run_for(len(frames) * frame_symbols / SYMBOL_RATE_HZ)
    radio.close()
