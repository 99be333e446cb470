"""Makes the frozen archives and their expected content from seeds. It needs root, for the devices.

    PYTHONPATH=tests python3 -m compat.make_archives DIR

Archives that DIR has already are left alone: a later encoder may write other bytes, and the point
of the kept ones is that they are old.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from compat import expected, forge
from reference import contents, description
from reference.archive import Archive
from reference.test_format_2_codecs import edited_text, far_calls
from support import deflate_streams, harness, samples, trees


def files(layout):
    def build(root):
        contents.set_times(trees.build(root, layout), [1_700_000_000 * 10**9])
    return build


def flipped(data, offset):
    return data[:offset] + bytes([data[offset] ^ 0xFF]) + data[offset + 1:]


def hit_last_block(data):
    return flipped(data, Archive(data).blocks[-1].end - 1)


def hit_first_page(data):
    return flipped(data, Archive(data).trailer.index_offset + 5)


def cut_after_backup_trailer(data):
    return data[:Archive(data).trailer.parity_offset]


def cut_in_index(data):
    return data[:Archive(data).trailer.index_offset + 5]


def make(folder, name, build, *options, version, change=bytes, lost=(), refused=False):
    archive = folder / f"{name}.coffer"
    if archive.exists():
        return
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        build(tree)
        packed = subprocess.run([harness.COFFER, "pack", "-q", f"--format={version}", *options,
                                 "-C", tree, "-", "."],
                                stdout=subprocess.PIPE, check=True, env=harness.environment())
        entries = description.of_tree(tree)
    archive.write_bytes(change(packed.stdout))
    for path in lost:
        entries[path]["lost"] = True
    if not refused:
        expected.save(archive, entries)


def make_algorithms(add):
    runs = {"runs": contents.runs(9000), "one byte": b"x" * 300}
    text = {**runs, "runs": contents.runs(1500), "text": samples.text(4501)}
    matches = {"mixed": samples.text(2500) + contents.records(3000) + bytes(70000)
               + samples.text(4000), "short": b"ab" * 20}
    sections = {**matches, "sections": contents.numbered_lines(9000)}
    sorted_runs = {"short": b"banana" * 9, "text": samples.text(9000) + contents.runs(20000),
                   "copies": contents.edited_copies(40000)}
    layouts = {"store": {"noise": samples.noise(100)}, "rle-plain": runs, "rle": runs,
               "shannon-fano": text, "huffman": text, "huffman16": text, "adaptive-huffman": text,
               "lz78": text, "lz78-primed": text, "lz77": sections, "lz77-cm": matches,
               "bwt": sorted_runs, "bwt-cm": sorted_runs}
    for name, layout in layouts.items():
        add(f"good-{name}", files(layout), "-a", name, "--no-solid")
    lines = b"".join(b"%06d" % number + b"." * 1000 for number in range(26000))
    add("good-bwt-cm-parts", files({"lines": lines}), "-a", "bwt-cm", "--block-size", "32M")


def make_filters(add):
    filtered = {"x86": contents.programs(contents.x86_code, 9000), "delta": contents.waves(8195),
                "arm64": contents.programs(contents.arm64_code, 9000)}
    for name, content in filtered.items():
        add(f"good-filter-{name}", files({name: content}), "-a", "lz77")


def make_containers(add):
    add("good-empty", files({}))
    add("good-entries", contents.every_type)
    add("good-branches", files({f"{n % 3}/{n}": b"" for n in range(1100)}))
    add("good-extents", files({"a": contents.striped(16), "b": contents.striped(20),
                               "inline": contents.striped(15)}), "--block-size", "16K")


def make_changed(add):
    def changed(name, change, **outcome):
        tree = files({"first": samples.text(300, 1), "last": samples.text(300, 2)})
        add(name, tree, "-a", "lz77", "--no-solid", change=change, **outcome)

    changed("good-optional-feature", forge.with_optional_feature)
    changed("unsupported-required-feature", forge.with_required_feature, refused=True)
    changed("unsupported-version", forge.with_later_version, refused=True)
    changed("unsupported-algorithm", forge.with_unknown_algorithm, lost=["last"])
    changed("unsupported-filter", forge.with_unknown_filter, lost=["last"])
    changed("bad-block", hit_last_block, lost=["last"])
    changed("bad-page", hit_first_page)
    changed("bad-end", cut_after_backup_trailer)
    changed("bad-cut", cut_in_index, refused=True)
    changed("bad-name", forge.with_parent_as_name, refused=True)


def near_copies():
    layout, text = {}, bytearray(samples.text(60000))
    for number in range(6):
        for at in range(700 + 97 * number, len(text), 2500):
            text[at] = ord("0") + number
        layout[f"{number}/file"] = layout[f"{number}/twin"] = bytes(text)
    return {**layout, "striped": contents.striped(20)}


def hit_first_block(data):
    return flipped(data, Archive(data).blocks[0].offset + 20)


def make_version_2(add):
    add("good-2-entries", contents.every_type)
    add("good-2-near-copies", files(near_copies()), "--block-size", "16K")
    add("good-2-lz77-cm2", files({"text": edited_text(5000), "code": far_calls(12000)}),
        "-a", "lz77-cm2", "--no-solid", "-9")
    add("good-2-deflate", files(deflate_streams.every_feature()), "-7", "--block-size", "16K")
    small = files({"first": samples.noise(9000, 1), "last": samples.text(300, 2)})
    add("good-2-optional-section", small, change=lambda data: forge.with_unknown_section(data, 0))
    add("unsupported-2-section", small, change=lambda data: forge.with_unknown_section(data, 1),
        refused=True)
    add("bad-2-mendable", small, "--parity", "30", change=hit_first_block)


def make_history(folder):
    """Three generations that share pages and content."""
    archive = folder / "good-2-generations.coffer"
    if archive.exists():
        return
    names = {f"many/{n % 3}/{samples.noise(12, n).hex()}": b"" for n in range(1100)}
    with tempfile.TemporaryDirectory() as scratch:
        tree = trees.build(Path(scratch, "tree"), {**names, "a": samples.text(3000), "b": "gone"})
        changes = [lambda: None, lambda: os.rename(tree / "b", tree / "many/1/b"),
                   lambda: (tree / "a").write_bytes(samples.text(3000) + b"more")]
        for label, change in zip(("first", "second", "third"), changes):
            change()
            update(archive, tree, "--label", label)
            if label == "first":
                expected.save(archive.with_name("first-generation"), description.of_tree(tree))
        expected.save(archive, description.of_tree(tree))


def update(archive, tree, *options, program=harness.COFFER):
    contents.set_times(tree, [1_700_000_000 * 10**9])
    subprocess.run([program, "update", "-q", *options, "-C", tree, archive, "."], check=True,
                   env=harness.environment())


def make_patches(folder):
    """A file whose list is a patch on a patch, with sketches, owners' names and a stub."""
    archive = folder / "good-2-patches.coffer"
    if archive.exists():
        return
    names = {f"many/{samples.noise(12, n).hex()}": b"" for n in range(200)}
    content = bytearray(samples.noise(50000) * 44)
    with tempfile.TemporaryDirectory() as scratch:
        tree = trees.build(Path(scratch, "tree"), {**names, "text": samples.text(90000)})
        for number, step in enumerate((len(content), 3001, 100003, 200003, 300007)):
            content[1000 + number::step] = bytes([number]) * len(content[1000 + number::step])
            (tree / "file").write_bytes(content)
            update(archive, tree, "--owner-names", "--parity", "0")
        subprocess.run([harness.COFFER, "prune", "-q", "--drop", "4", archive], check=True)
        expected.save(archive, description.of_tree(tree))


def make_stored_twice(folder):
    """A file that leaves and comes back. $COFFER_1_1_0 names that release's program."""
    archive = folder / "good-2-stored-twice.coffer"
    if archive.exists():
        return
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        for layout in ({"file": samples.noise(20000)}, {}, {"file": samples.noise(20000)}):
            trees.remove(tree)
            update(archive, trees.build(tree, layout), "--parity", "0",
                   program=os.environ["COFFER_1_1_0"])
        expected.save(archive, description.of_tree(tree))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not harness.IS_ROOT:
        sys.exit(__doc__)
    os.umask(0o022)
    for group in (make_algorithms, make_filters, make_containers, make_changed):
        group(functools.partial(make, Path(sys.argv[1]), version=1))
    make_version_2(functools.partial(make, Path(sys.argv[1]), version=2))
    for make_one in (make_history, make_patches, make_stored_twice):
        make_one(Path(sys.argv[1]))
