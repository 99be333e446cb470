"""adaptive-huffman."""

from __future__ import annotations

from dataclasses import dataclass

from reference.algorithms.bits import Bits
from reference.conventions import note, require

ESCAPE = 256


@dataclass
class _Node:
    weight: int
    symbol: int = ESCAPE  # of a leaf
    children: int = 0  # of a join: the place of the first


class _Tree:
    def __init__(self) -> None:
        self.nodes = [_Node(1)]
        self.parents: dict[int, int] = {}  # the join's place, by its first child's

    def read_leaf(self, bits: Bits) -> int:
        place = 0
        while self.nodes[place].children:
            place = self.nodes[place].children + bits.field(1)
        return place

    def add(self, byte: int) -> None:
        require(all(node.symbol != byte for node in self.nodes), "a known byte follows an escape")
        last = len(self.nodes) - 1
        self.nodes += [_Node(1, byte), _Node(1)]
        self._put(last, _Node(1, children=last + 1))

    def update(self, place: int) -> None:
        nodes = self.nodes
        while place != 0:
            node = nodes[place]
            lowest = place
            while lowest > 0 and nodes[lowest - 1].weight == node.weight:
                lowest -= 1
            self._put(place, nodes[lowest])
            self._put(lowest, node)
            node.weight += 1
            place = self.parents[lowest if lowest % 2 else lowest - 1]
        nodes[0].weight += 1
        if nodes[0].weight == 4096:
            self._halve()

    def _put(self, place: int, node: _Node) -> None:
        self.nodes[place] = node
        if node.children:
            self.parents[node.children] = place

    def _halve(self) -> None:
        note("adaptive-huffman: halving")
        nodes = self.nodes
        leaves = [_Node((node.weight + 1) // 2, node.symbol) for node in nodes if not node.children]
        unjoined = len(nodes) - 1
        for place in reversed(range(len(nodes))):
            candidates = leaves[-1:]
            if unjoined >= place + 2:
                weight = nodes[unjoined - 1].weight + nodes[unjoined].weight
                candidates.append(_Node(weight, children=unjoined - 1))
            node = min(candidates, key=lambda candidate: candidate.weight)
            self._put(place, node)
            if node.children:
                unjoined -= 2
            else:
                leaves.pop()


def decode(payload: bytes, size: int) -> bytes:
    bits = Bits(payload)
    tree = _Tree()
    block = bytearray()
    for _ in range(size):
        place = tree.read_leaf(bits)
        byte = tree.nodes[place].symbol
        if byte == ESCAPE:
            byte = bits.field(8)
            tree.add(byte)
        block.append(byte)
        tree.update(place)
    bits.finish()
    return bytes(block)
