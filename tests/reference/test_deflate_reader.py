"""The reader that was written from spec/ restores what the deflate filter stores."""

from reference import description
from reference.archive import Archive
from reference.conventions import features_seen
from support import deflate_streams, harness, trees

FEATURES = ["1 layers", "3 layers", "type 0", "type 1", "type 2", "check 0", "check 1", "check 2",
            "history", "greedy", "wide hash", "shorter match", "rank", "plain distance",
            "long form", "heap 1", "exact header 0", "exact header 1", "coded lengths", "coded run",
            "limited lengths", "seam with right CRC 0", "seam with right CRC 1"]


class DeflateReader(harness.Case):
    def test_every_feature(self):
        tree = trees.build("tree", deflate_streams.every_feature())
        archive = Archive(self.pack(tree, "-7", "--block-size", "16K").read_bytes())
        found, lost = description.of_archive(archive)
        self.assertEqual((archive.faults, lost), ([], {}))
        self.assertEqual(found, description.of_tree(tree))
        self.assertEqual([name for name in FEATURES if not features_seen[f"deflate: {name}"]], [])


if __name__ == "__main__":
    harness.main()
