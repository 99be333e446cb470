"""The second reader agrees with coffer on lz77-cm2 and x86-far, which format 1 never uses."""

import random
import struct

from reference import test_reference
from reference.conventions import features_seen
from support import samples


def far_calls(size: int) -> bytes:
    """Moves and calls as in a very large x86-64 library, between bytes that reach every phase."""
    rng = random.Random(1)
    targets = [rng.randrange(-1 << 27, 1 << 27) for _ in range(40)]
    code = bytearray()
    while len(code) < size:
        code += bytes([0x48, 0x89, 0xC0 + rng.randrange(8), 0xE8])
        code += struct.pack("<i", rng.choice(targets) - len(code))
        code += bytes(rng.randrange(256) for _ in range(rng.randrange(5)))
    return bytes(code[:size // 2] + b"\x7fELF\2\1" + code[size // 2:])


def edited_text(size: int) -> bytes:
    """Text and a copy of it with small insertions and deletions, then noise and a long run."""
    text = samples.text(size)
    edited = b"".join(text[at:at + 190] + b"#" * (at % 23) for at in range(0, size, 200))
    return text + edited + samples.noise(2000) + bytes(70000) + text[:500]


class Format2Codecs(test_reference.Reference):
    def test_lz77_cm2(self):
        files = {"text": edited_text(5000), "code": far_calls(12000)}
        for level in ("-3", "-9"):
            self.read_back(files, "-a", "lz77-cm2", "--no-solid", level)
        self.assert_seen(*(f"step {step}" for step in range(7)), "code 0", "code 1", "overlap",
                         "long match", "far match", of="lz77-cm2")
        self.assert_seen("filter: x86-far", "filter: x86 origin")

    def test_format_1_has_neither(self):
        for options in (["-9"], ["-a", "best"]):
            self.read_back({"code": far_calls(6000)}, "--format=1", *options)
        self.assertFalse(features_seen["lz77-cm2"] or features_seen["filter: x86-far"])
        refusal = self.coffer("pack", "--format=1", "-a", "lz77-cm2", "b.coffer", "tree", status=2)
        self.assertIn("format 1 has no algorithm lz77-cm2", refusal.stderr)
