"""The help, the man page and the completions name the same commands, options and algorithms."""

import re
import shlex
import shutil

from support import harness, trees
from support.terminal import Terminal

TOOL = harness.SOURCE / "tool"
OPTION = re.compile(r"(?<![\w-])(--[a-z][a-z0-9-]*|-[A-Za-z0])(?![\w-])")

# Scripts rely on these: an option may be added, but none may go.
RELEASED = {
    "pack": "-C --directory --force --level -a --algorithm --rule --block-size --no-solid "
            "--exclude -T --files-from -0 --null --one-file-system --owner --group --mtime "
            "--no-xattrs --memory -j --threads -q --quiet -v --verbose",
    "unpack": "-C --directory --force --strip-components --no-same-owner --no-xattrs --memory "
              "-j --threads -q --quiet -v --verbose",
    "list": "-l --long -0 --null --json --tree -j --threads -q --quiet -v --verbose",
    "cat": "-j --threads -q --quiet",
    "verify": "-j --threads -q --quiet -v --verbose",
    "inspect": "--json",
    "analyze": "--json --explain -j --threads -q --quiet",
    "mount": "-f --foreground -o --options -j --threads -q --quiet",
    "unmount": "-z --lazy -q --quiet",
    "help": "",
}

# Completes a line as the Tab key would, and prints the matches where a terminal would list them.
ZSH_SETUP = r"""
fpath=({folder} $fpath); autoload -U compinit; compinit -u -D
compadd() {{
  if (( ${{@[(I)-[ODA]]}} )); then builtin compadd "$@"; return; fi
  local -a found; builtin compadd -A found "$@"; offered+=($found); builtin compadd "$@"
}}
_show() {{
  typeset -ga offered=(); _main_complete; compstate[list]=
  print -rl -- '' '<<' $offered '>>'
}}
zle -C show complete-word _show; bindkey '^I' show
"""


class WithHelp(harness.Case):
    def commands(self):
        overview = self.coffer("--help").stdout.decode()
        return re.findall(r"^  (\w+)", re.search(r"(?s)Commands:(.*?)\n\n", overview)[1], re.M)

    def options(self, command):
        text = self.coffer(command, "--help").stdout.decode()
        rows = re.findall(r"^  (?:(-\w), |    )(--[\w-]+)", text, re.M)
        return {form for row in rows for form in row if form}

    def algorithms(self):
        refusal = self.coffer("pack", "-a", "?", "a.coffer", ".", status=2).stderr
        return set(re.search(r"names are (.*)", refusal)[1].split(", "))


class Manuals(WithHelp):
    def test_nothing_released_has_gone(self):
        for command, options in RELEASED.items():
            self.assertEqual(set(options.split()) - self.options(command), set(), command)

    def test_help_has_examples_and_fits_80_columns(self):
        for command in self.commands():
            text = self.coffer("help", command).stdout.decode()
            self.assertRegex(text, f"(?s)Examples:.*coffer {command}")
            self.assertEqual([line for line in text.splitlines() if len(line) > 80], [])

    def test_the_man_page(self):
        page = (TOOL / "coffer.1").read_text().replace("\\-", "-")
        sections = dict(re.findall(r"(?ms)^\.S[SH] ([^\n]+)\n(.*?)(?=^\.S[SH] |\Z)", page))
        self.assertEqual([name for name in sections if name.islower()], self.commands())
        tags = {name: " ".join(re.findall(r"^\.T[PQ]\n(.*)", re.sub(r"\\f.", " ", text), re.M))
                for name, text in sections.items()}
        for command in self.commands():
            self.assertEqual({*OPTION.findall(tags[command]), "-h", "--help"},
                             self.options(command))
        self.assertLessEqual(self.algorithms(), set(re.findall(r"[\w-]+", tags["ALGORITHMS"])))


class Completions:
    """For each shell, complete(line) gives the words that it offers at the line's end."""

    def setUp(self):
        super().setUp()
        if not shutil.which(self.SHELL):
            self.skipTest(f"{self.SHELL} is not installed")
        self.variables = {"PATH": f"{harness.COFFER.parent}:{harness.environment()['PATH']}",
                          "HOME": str(self.dir), "XDG_CONFIG_HOME": "", "XDG_DATA_HOME": ""}

    def test_commands_options_and_algorithms(self):
        self.assertEqual({word for word in self.complete("coffer ") if word[0] != "-"},
                         set(self.commands()))
        for command in self.commands():
            self.assertEqual(self.complete(f"coffer {command} -"), self.options(command), command)
        self.assertEqual(self.complete("coffer pack -a "), self.algorithms())

    def test_members(self):
        self.pack(trees.build("in", {"docs/guide": "x", "docs/more/deep": "x", "other": "x"}))
        for line, names in (("coffer cat a.coffer ", {"docs", "other"}),
                            ("coffer unpack -C in a.coffer other docs/", {"guide", "more"})):
            offered = {word.rstrip("/").split("/")[-1] for word in self.complete(line)}
            self.assertEqual(offered, names)


class Bash(Completions, WithHelp):
    SHELL = "bash"

    def complete(self, line):
        script = ('source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _coffer; '
                  'printf "%s\\n" "${COMPREPLY[@]}"')
        result = harness.run(["bash", "-c", script, "bash", TOOL / "completions/coffer",
                              *line.split(" ")],
                             env=self.variables)
        return set(result.stdout.decode().split())


class Fish(Completions, WithHelp):
    SHELL = "fish"

    def complete(self, line):
        result = harness.run(["fish", "--no-config", "-c", "source $argv[1]; complete -C $argv[2]",
                              TOOL / "completions/coffer.fish", line], env=self.variables)
        return {row.split("\t")[0] for row in result.stdout.decode().splitlines()}


class Zsh(Completions, WithHelp):
    SHELL = "zsh"

    def setUp(self):
        super().setUp()
        folder = shlex.quote(str(TOOL / "completions"))
        (self.dir / "setup").write_text(ZSH_SETUP.format(folder=folder))
        self.shell = Terminal(["zsh", "-fi"], env=self.variables)
        self.addCleanup(self.shell.__exit__)
        self.shell.type("source ./setup; echo $((6 * 7))ready\n")
        self.shell.read_until("42ready")

    def complete(self, line):
        self.shell.screen = b""
        self.shell.type(f"\x15{line}\t")
        self.shell.read_until(">>")
        return set(re.search(r"(?s)<<(.*)>>", self.shell.screen.decode())[1].split())


if __name__ == "__main__":
    harness.main()
