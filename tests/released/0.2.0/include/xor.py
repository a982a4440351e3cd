"""Try it: cocast sweep xor --plugin xor.py --snr 0:20:5"""
import numpy as np

from cocast import Labels, Option, Round, Scheme, Slot, Symbols


class Xor(Scheme):
    """Two sources share a relay, which sends the XOR of their packets."""

    title = "XOR network coding"
    source_count, relay_count, default_power_split, diversity = 2, 1, 2 / 3, 2
    check_crc = Option(True, "If false, the relay forwards its errors too.")

    def plan(self) -> list[Slot]:
        net, split = self.network, self.network.power_split
        return [Slot([source], [*net.relays, net.destination], split, extra_symbols=net.crc_symbols)
                for source in net.sources] + [
            Slot(net.relays, [net.destination], 2 * (1 - split), phase=2, side_bits=1)]

    def transmit(self, round: Round, slot: int) -> Symbols | tuple[Symbols, int] | None:
        if round.packet is not None:
            return self.modulate(self.add_crc(round.packet))
        a, b = self.detect(round.heard[0]), self.detect(round.heard[1])
        if self.check_crc and not (self.crc_passes(a) and self.crc_passes(b)):
            return None
        return self.modulate((a ^ b)[:self.network.packet_symbols]), 1

    def decide(self, round: Round) -> tuple[Labels, Labels]:
        count, labels = self.network.packet_symbols, np.arange(len(self.network.points))
        a, b, relayed = (self.distances(round.heard[slot])[:count] for slot in range(3))
        cost = a[:, :, None] + b[:, None, :]  # of each pair of labels, for each symbol
        if round.heard[2].side[0]:
            cost += relayed[:, labels[:, None] ^ labels]
        best = cost.reshape(count, -1).argmin(axis=1)
        return best // len(labels), best % len(labels)
