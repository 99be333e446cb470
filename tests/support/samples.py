"""Seeded content and trees."""

import os
import random
import struct

from support import trees

WORDS = ("the of and a to in is archive block file index tree name that it for with as on be "
         "each every byte read write mount\n.\n,").split(" ")


def noise(size, seed=0):
    """Bytes that do not compress."""
    return random.Random(seed).getrandbits(8 * size + 8).to_bytes(size + 1, "little")[:size]


def text(size, seed=0):
    """Bytes that compress about as prose does."""
    words = random.Random(seed).choices(WORDS, k=size // 2 + 1)
    return " ".join(words).encode()[:size]


def acl(*entries):
    """The attribute value of an ACL, from entries such as "user::rw-" and "user:7:r--"."""
    tags = {"user": (0x01, 0x02), "group": (0x04, 0x08), "mask": (0x10,), "other": (0x20,)}
    value = struct.pack("<I", 2)
    for entry in entries:
        tag, owner, rights = entry.split(":")
        bits = sum(bit for bit, letter in zip((4, 2, 1), rights) if letter != "-")
        value += struct.pack("<HHI", tags[tag][bool(owner)], bits, int(owner or 0xFFFFFFFF))
    return value


CAPABILITY = struct.pack("<5I", 0x02000001, 1 << 13, 0, 0, 0)  # cap_net_raw=ep


def _random_content(rng, earlier):
    size = rng.choice((0, 1, 100, 5000, 16384, 40000, 150000))
    size = rng.choice((size, rng.randint(0, size)))
    seed = rng.getrandbits(32)
    return rng.choice((
        lambda: text(size, seed),
        lambda: noise(size, seed),
        lambda: noise(rng.randint(1, 9), seed) * (size // 5),
        lambda: rng.choice(earlier),
        lambda: text(size // 9, seed) + rng.choice(earlier),
    ))()


def _random_item(rng, contents, linkable):
    kind = rng.randrange(12)
    if kind < 2:
        return {}
    if kind == 2:
        return trees.Symlink(rng.choice(("nowhere", "../up", "/absolute", "x" * 300)))
    if kind == 3 and linkable:
        return trees.HardLink(rng.choice(linkable))
    if kind == 4:
        return trees.Sparse(rng.randint(300000, 900000), {
            rng.randrange(290000): noise(rng.randint(1, 9000)) for _ in range(rng.randrange(4))})
    contents.append(_random_content(rng, contents))
    return contents[-1]


def random_tree(root, seed, count=30):
    """A tree of `count` entries of mixed types, names, modes and times. Returns its root."""
    rng = random.Random(seed)
    layout, directories, linkable, contents = {}, [""], [], [b""]
    for number in range(count):
        stem = rng.choice(("a", "a.", "a-", "Z ", "é", "\udcff", "\n", "-", "[*]", "n" * 200))
        path = f"{rng.choice(directories[-8:])}{stem}{number}"
        layout[path] = _random_item(rng, contents, linkable)
        if layout[path] == {}:
            directories.append(path + "/")
        else:
            linkable.append(path)
    root = trees.build(root, layout)
    for path, item in layout.items():
        if not isinstance(item, (trees.Symlink, trees.HardLink)):
            os.chmod(root / path, rng.getrandbits(12) | (0o500 if item == {} else 0o400))
        os.utime(root / path, ns=(0, rng.randint(-10**18, 4 * 10**18)), follow_symlinks=False)
    return root
