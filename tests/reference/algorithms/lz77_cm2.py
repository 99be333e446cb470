"""lz77-cm2."""

from __future__ import annotations

from reference.algorithms.lz77 import NEW_OFFSET, Window
from reference.algorithms.lz77_cm import Model, log
from reference.algorithms.range_coder import U32, RangeDecoder
from reference.conventions import note, require

ONE_BYTE = (
    "mmmm14..mmmm14.e" "mmmm14..mmmm14.." "mmmm14p.mmmm14p." "mmmm14p.mmmm14p."
    "ppppppppwwwwwwww" "................" "..Empphp4Z1B...." "1111111111111111"
    "BZBBmmmmmmmmmmmm" "................" "4444....14......" "11111111QQQQQQQQ"
    "BB2.VvBZ3.2..1.." "mmmm11..mmmmmmmm" "1111111144.1...." "p.pp..tT......mm")
TWO_BYTE = (
    "mmmmm........m.m" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "........x.y....."
    "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "BBBBmmm.mmmmmmmm"
    "4444444444444444" "mmmmmmmmmmmmmmmm" "...mBmmm...mBmmm" "mmmmmmmmmmBmmmmm"
    "mmBmBBBm........" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm" "mmmmmmmmmmmmmmmm")
NEXT_PHASE = dict(zip(".pwhexyvVEmBtT1234", [*range(12), 14, 15, 32, 33, 34, 35]))
KIND_OF_STEP = {1: NEW_OFFSET, 2: 0, 3: NEW_OFFSET, 4: 1, 5: 2}
RAW_BYTES = 6


def _scramble(value: int) -> int:
    return (value * 0x2C1B3C6D & U32) >> 8


def _operands(c: int, m: int, b: int) -> int:
    k = (0, 1, 2, 4)[c] + (m == 1) + 4 * (m == 2 or (m == 0 and b % 8 == 5))
    return 31 + 8 * c + k if k else 0


def _next_phase(phase: int, b: int) -> int:
    if phase <= 4:
        letter = (TWO_BYTE if phase == 4 else ONE_BYTE)[b]
        return {**NEXT_PHASE, "Z": 12 if phase == 3 else 13, "Q": 39 if phase == 2 else 35}[letter]
    if phase <= 9:
        return {5: 10, 6: 11, 7: 5, 8: 7, 9: 8}[phase]
    if phase <= 15:
        c = phase - 10 if phase <= 13 else 0 if b & 0x38 else {14: 1, 15: 3}[phase]
        m = b >> 6
        return 16 + 4 * c + m if m < 3 and b % 8 == 4 else _operands(c, m, b)
    if phase <= 31:
        return _operands((phase - 16) // 4, phase % 4, b)
    return phase - 1 if phase % 8 else 0


def _advance(x: int, b: int) -> int:
    phase, o, q = x.to_bytes(3, "little")
    if phase <= 6:
        q, o = o, b
    elif 10 <= phase <= 15:
        q = b
    return _next_phase(phase, b) + 256 * o + 65536 * q


class _Decoder:
    """The state, under the names that the specification gives it."""

    def __init__(self, coder: RangeDecoder, size: int) -> None:
        self.model = Model(coder, size)
        self.window = Window("lz77-cm2", size)
        self.code = coder.bit(32768)
        self.h = self.m = self.x = 0
        self.pair = [0] * 65536
        self.phrase = [0] * 65536
        note(f"lz77-cm2: code {self.code}")

    def _back(self, distance: int) -> int:
        block = self.window.block
        return block[-distance] if 0 < distance <= len(block) else 0

    def take_step(self) -> None:
        start = len(self.window.block)
        step = self._step()
        note(f"lz77-cm2: step {step}")
        if step == 0:
            self.window.block.append(self._literal())
        elif step == RAW_BYTES:
            self._raw_bytes()
        else:
            offset = self._offset(step)
            require(0 < offset <= start, "a match starts outside the block")
            length = self._length(step, offset)
            self.window.copy(KIND_OF_STEP[step], length, offset)
            self.m = min(length, 64)
        self.h = (8 * self.h + step) % 4096
        if self.code:
            for byte in self.window.block[start:]:
                self.x = _advance(self.x, byte)

    def _step(self) -> int:
        h, b1, b2 = self.h, self._back(1), self._back(2)
        e0, e1, e2 = map(self._back, self.window.recent)
        self.model.open(0, [
            h, 256 * log(self.window.recent[0]) + 128 * (e0 == e1) + 64 * (e0 == e2) + h % 64,
            64 * self.m + h % 64, 64 * e0 + h % 64,
            8 * (self.x % 65536 if self.code else b1) + h % 8, 512 * b1 + 2 * b2 + (h % 8 != 0)])
        step = 0
        while step < RAW_BYTES and self.model.bit(step + 1):
            step += 1
        return step

    def _literal(self) -> int:
        p, r0, h1 = len(self.window.block), self.window.recent[0], self.h % 8
        b1, b2, b3, e0 = map(self._back, (1, 2, 3, r0))
        t = (2 * e0 - self._back(2 * r0)) % 256 if 2 * r0 <= p else 0
        contexts = [8 * (p % 4) + h1, 2 * e0 + (h1 != 0), b1, b2, t, 256 * e0 + b1, 256 * b1 + b2]
        if self.code:
            contexts[0] = 8 * (self.x % 65536) + h1
            contexts[3:5] = _scramble(self.x), _scramble(65536 * b1 + 256 * b2 + b3)
        high = self.model.symbol(1, contexts, 4)
        return 16 * high + self.model.symbol(2 + high, contexts, 4)

    def _raw_bytes(self) -> None:
        count = self.model.number(192, [0], [0])
        require(len(self.window.block) + count <= self.window.size, "too many raw bytes")
        for _ in range(count):
            self.window.block.append(sum(self.model.coder.bit(32768) << 7 - i for i in range(8)))

    def _offset(self, step: int) -> int:
        recent = self.window.recent
        if step == 1:
            return self.model.number(128, [0, 8 * log(recent[0]) + self.h % 8], [0, recent[0] % 16])
        if step != 3:
            return recent[KIND_OF_STEP[step]]
        s = self.model.symbol(96, [self.h % 64], 3)
        contexts = [2 * (self.h % 64) + s % 2, s]
        d = self.model.number(97, contexts, contexts)
        return recent[min(s // 2, 2)] + (-d if s % 2 else d) & U32

    def _length(self, step: int, offset: int) -> int:
        # S[n] is at n + 1.
        s = bytes([0, *(self._back(offset - n % offset) for n in range(32))])
        contexts = [8 * log(offset) + step, 64 * self.m + 8 * (self.h % 8) + step]
        x = _advance(self.x, s[1]) if self.code else 0
        for n in range(2, 32):
            if n in (2, 17):
                self.model.open(18 + n // 17, contexts)
            if self.code:
                x = _advance(x, s[n])
                phrase = x % 65536
            else:
                phrase = _scramble(int.from_bytes(s[n - 2:n + 2], "little")) >> 8
            more = [(self.pair, s[n] + 256 * s[n + 1], 300), (self.phrase, phrase, 300)]
            if not self.model.bit(1 + (n - 2) % 15, more):
                return n
        return 31 + self.model.number(32, contexts, contexts)


def decode(payload: bytes, size: int) -> bytes:
    coder = RangeDecoder(payload)
    decoder = _Decoder(coder, size)
    while len(decoder.window.block) < size:
        decoder.take_step()
    coder.finish()
    return bytes(decoder.window.block)
