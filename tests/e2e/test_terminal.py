"""What a person at a terminal sees."""

import os
import re

from support import harness, samples, trees
from support.terminal import Terminal

HOSTILE = "a\x1b]0;title\x07\r\x9b\udc9b\u202e"
ESCAPED = r"a\x1b]0;title\x07\r\xc2\x9b\x9b\xe2\x80\xae"
PROGRESS = r"\r\w+ing +\d+%, .+ of .+, [\d.]+ \w+/s, \d+:\d\d:\d\d left *\r"
PLAIN = {"NO_COLOR": "1"}


def final_lines(screen):
    """What stays on the screen, once carriage returns have had their effect."""
    lines = []
    for printed in screen.split("\r\n"):
        line = ""
        for part in printed.split("\r"):
            line = part + line[len(part):]
        lines.append(line.rstrip())
    return lines[:-1] if lines[-1] == "" else lines


class OnTerminal(harness.Case):
    def setUp(self):
        super().setUp()
        self.pack(trees.build("in", {"d/text": samples.text(300000), HOSTILE: "x",
                                     "link": trees.Symlink(HOSTILE)}))

    def screen(self, *arguments, status=0, **options):
        with Terminal([harness.COFFER, *arguments], **options) as terminal:
            actual, screen = terminal.finish()
        self.assertEqual(actual, status, screen)
        return screen

    def test_names_never_arrive_raw(self):
        trees.build("out", {HOSTILE: "in the way"})
        statuses = {"list": 0, "list -0": 0, "list -l": 0, "list --tree": 0, "verify -v": 0,
                    "unpack -C out": 1, "pack -v b.coffer in": 0, f"list {HOSTILE}": 4,
                    f"list --{HOSTILE}": 2, HOSTILE: 2}
        for line, status in statuses.items():
            screen = self.screen(*line.split(" "), "a.coffer", status=status, env=PLAIN)
            self.assertIn(ESCAPED, screen)
            self.assertNotRegex(screen, "[\x1b\x07\x9b\udc9b\u202e]")
        self.assertNotRegex(self.screen("list", "--json", "a.coffer"), "[\x1b\x07\x9b\udc9b\u202e]")

    def test_progress_gives_way_to_one_line(self):
        for command in (["verify", "a.coffer"], ["unpack", "--force", "-C", "out", "a.coffer"]):
            screen = self.screen(*command)
            self.assertRegex(screen, PROGRESS)
            self.assertRegex("\n".join(final_lines(screen)), r"\A\w+ed 4 entries.* s\Z")
            self.assertEqual(self.screen(*command, "-q"), "")

    def test_pack_tells_the_time_left(self):
        os.mkfifo("pipe")  # while nobody reads it, pack waits and keeps its progress up to date
        trees.build("in", {"noise": samples.noise(3 << 20)})
        with trees.opened("pipe", os.O_RDONLY | os.O_NONBLOCK) as pipe, \
                Terminal([harness.COFFER, "pack", "-j2", "pipe", "in"]) as terminal:
            terminal.read_until(" left")
            os.set_blocking(pipe, True)
            while os.read(pipe, 1 << 20):
                pass
            status, screen = terminal.finish()
        self.assertRegex(screen, PROGRESS)
        self.assertEqual((status, len(final_lines(screen))), (0, 1))

    def test_progress_fits_a_narrow_terminal(self):
        screen = self.screen("unpack", "-C", "out", "a.coffer", columns=20)
        self.assertEqual({len(line) for line in re.findall(r"\r(unpacking[^\r]*)", screen)}, {19})

    def test_names_and_progress_do_not_mix(self):
        lines = final_lines(self.screen("unpack", "-v", "-C", "out", "a.coffer"))
        self.assertEqual(sorted(lines[:-1]), [ESCAPED, "d", "d/text", "link"])

    def test_colour(self):
        for command, status in ((["list", "-l", "a.coffer"], 0), (["list", "nowhere"], 4),
                                (["--help"], 0)):
            self.assertIn("\x1b[", self.screen(*command, status=status))
            for variables in (PLAIN, {"TERM": "dumb"}):
                self.assertNotIn("\x1b", self.screen(*command, status=status, env=variables))

    def test_an_archive_is_neither_written_to_it_nor_read_from_it(self):
        for command in (["pack", "-", "in"], ["pack", "--force", "/dev/stdout", "in"],
                        ["list", "-"]):
            screen = self.screen(*command, status=2)
            self.assertIn("terminal", screen)
            self.assertNotIn("COF", screen)


if __name__ == "__main__":
    harness.main()
