"""Nothing that programs and scripts rely on disappears or changes. surface.py extends the lists."""

import struct

from compat import surface
from support import harness


class Interface(harness.Case):
    def assert_kept(self, facts):
        released, today = surface.kept(facts), set(facts())
        self.assertTrue(released)
        self.assertEqual([fact for fact in released if fact not in today], [])

    def test_functions(self):
        self.assert_kept(surface.functions)

    def test_constants(self):
        self.assert_kept(surface.constants)

    def test_struct_layouts(self):
        if struct.calcsize("P") != 8:
            self.skipTest("the kept layouts are those of 64-bit systems")
        self.assert_kept(surface.layouts)

    def test_commands_and_their_options(self):
        self.assert_kept(surface.commands)

    def test_mount_options(self):
        if not harness.COFFERFS.exists():
            self.skipTest("cofferfs was not built")
        self.assert_kept(surface.mount_options)

    def test_json_fields(self):
        self.assert_kept(surface.json_fields)


if __name__ == "__main__":
    harness.main()
