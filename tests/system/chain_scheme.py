"""A plug-in for the tests, with what the examples lack: three phases, OFDM, senders
that share a slot, and no pilots."""
import numpy as np

import cocast


class Chain(cocast.Scheme):
    relay_count, relays_decide, modulations = 2, True, ("bpsk", "qpsk")
    kind = cocast.Option("hops", "How the relays help.", choices=["hops", "shared", "ofdm"])

    def plan(self):
        net = self.network
        (first, second), end = net.relays, [net.destination]
        if net.packet_symbols % 32:
            raise cocast.Unsupported("use a multiple of 32 symbols")
        if self.kind == "shared":
            return [cocast.Slot(net.sources, net.relays, 1 / 2),
                    cocast.Slot(net.relays, end, 1 / 4, phase=2)]
        shape = {"subcarriers": 32, "extra_symbols": 32, "pilots": False} \
            if self.kind == "ofdm" else {}
        return [cocast.Slot(net.sources, [first], 1 / 3, **shape),
                cocast.Slot([first], [second], 1 / 3, phase=2, **shape),
                cocast.Slot([second], end, 1 / 3, phase=3, **shape)]

    def labels_of(self, heard):
        if self.kind == "ofdm":
            turns = heard.y[32:] * heard.y[:-32].conj()
            return (turns[:, None] * self.network.points.conj()).real.argmax(axis=1)
        if len(heard.h) == 1:
            return self.detect(heard)
        # Alamouti's combiner
        (a, b), y, z = heard.h[:, ::2], heard.y[::2], heard.y[1::2].conj()
        sums = np.stack((a.conj() * y + b * z, b.conj() * y - a * z), axis=1).ravel()
        return (sums[:, None] * self.network.points.conj()).real.argmax(axis=1)

    def transmit(self, round, slot):
        labels = round.packet if slot == 0 else self.labels_of(round.heard[slot - 1])
        symbols = self.modulate(labels)
        if self.kind == "ofdm":
            return np.cumprod(np.append(np.ones(32), symbols).reshape(-1, 32), axis=0).ravel()
        if self.kind == "shared" and slot == 1:
            x, w = symbols[::2], symbols[1::2]
            is_first = round.node == self.network.relays[0]
            return np.stack((x, -w.conj()) if is_first else (w, x.conj()), axis=1).ravel()
        return symbols

    def decide(self, round):
        return [self.labels_of(heard) for heard in round.heard.values()]
