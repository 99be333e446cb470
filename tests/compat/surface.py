"""States what today's build offers to programs and scripts, a fact a line.

interface/ keeps the facts that were released. To add today's new ones, and remove none:
    PYTHONPATH=tests python3 -m compat.surface
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from support import harness

KEPT = Path(__file__).with_name("interface")
INCLUDE = harness.SOURCE / "format/include"
HISTORY = Path(__file__).with_name("archives") / "good-2-generations.coffer"
EVERY_TYPE = Path(__file__).with_name("archives") / "good-entries.coffer"


def _output(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def _header():
    text = "".join(path.read_text() for path in sorted(INCLUDE.rglob("*.h")))
    return re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)


def functions():
    """Each exported function and each type of callback, without the parameters' names."""
    exported = _output("nm", "--dynamic", "--defined-only", harness.BUILD / "lib/libcoffer.so")
    declaration = r"^(COFFER_API|typedef) ([^;{]*?(coffer_\w+)\)?)\(([^;*][^;]*)\);"
    for kind, head, name, parameters in re.findall(declaration, _header(), re.MULTILINE):
        if kind == "typedef" or name in exported.split():
            types = re.sub(r"\s*(?<=[ *])\w+(?=,|\[|$)", "", " ".join(parameters.split()))
            yield f"{head}({types})"


def _printed_by_c(lines):
    """Compiles and runs a printf for each (format, arguments)."""
    calls = "".join(f'printf("{text}\\n", {arguments});\n' for text, arguments in lines)
    source = f"#include <coffer.h>\n#include <stdio.h>\nint main(void) {{ {calls} }}"
    with tempfile.TemporaryDirectory() as folder:
        _output("cc", "-I", INCLUDE, "-x", "c", "-o", f"{folder}/print", "-", input=source)
        return _output(f"{folder}/print").splitlines()


def constants():
    enumerators = re.findall(r"^ +(COFFER_\w+) = ", _header(), re.MULTILINE)
    macros = re.findall(r"^#define (COFFER_\w+) (?:\d+|UINT64_MAX)\s*$", _header(), re.MULTILINE)
    return _printed_by_c((f"{name} = %llu", f"(unsigned long long){name}")
                         for name in enumerators + macros if name != "COFFER_FORMAT_VERSION")


def layouts():
    """Each field's offset and size on a 64-bit system, and the size of structs that cannot grow."""
    lines = []
    for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", _header(), re.DOTALL):
        fields = re.findall(r"(\w+)(?:\[.*\])?;", body)
        if "struct_size" not in fields:
            lines.append((f"{name} has %zu bytes", f"sizeof({name})"))
        lines += [(f"{name}.{field} at %zu has %zu bytes",
                   f"offsetof({name}, {field}), sizeof((({name} *)0)->{field})")
                  for field in fields if not field.startswith("reserved")]
    return _printed_by_c(lines)


def _options(*command):
    """The options in a program's help, each with VALUE if it takes one."""
    text = _output(harness.BUILD / "bin" / command[0], *command[1:], "--help")
    prefix = " ".join(command)
    yield prefix
    for names, value in re.findall(r"^ +(-[-\w]+(?:, -[-\w]+)?)( [A-Z]\S*)?", text, re.MULTILINE):
        yield from (f"{prefix} {name}{value and ' VALUE'}" for name in names.split(", "))


def commands():
    yield from _options("coffer")
    listed = _output(harness.COFFER, "--help").split("Commands:\n")[1].split("\n\n")[0]
    for line in listed.splitlines():
        yield from _options("coffer", line.split()[0])


def mount_options():
    yield from _options("cofferfs")
    for names in re.findall(r"^  ([a-z].*?)  ", _output(harness.COFFERFS, "--help"), re.MULTILINE):
        yield from (f"cofferfs -o {re.sub('=.*', '=VALUE', name)}" for name in names.split(", "))


def _fields(path, value):
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _fields(f"{path}.{key}", member)
    elif isinstance(value, list):
        for member in value:
            yield from _fields(f"{path}[]", member)
    elif path.endswith((".type", ".change", ".differences[]")):
        yield f'{path} can be "{value}"'
    elif value is not None:
        yield f"{path} is a {'string' if isinstance(value, str) else 'number'}"


def json_fields():
    tables = EVERY_TYPE.with_name("good-huffman.coffer")
    runs = {"list": ["list", EVERY_TYPE], "inspect": ["inspect", tables],
            "inspect MEMBER": ["inspect", tables, "text"], "analyze": ["analyze", "-"],
            "analyze --explain": ["analyze", "--explain", "huffman", "-"],
            "history": ["history", HISTORY], "diff": ["diff", HISTORY]}
    for name, (command, *arguments) in runs.items():
        result = harness.run([harness.COFFER, command, "--json", *arguments], input=b"abracadabra")
        for line in result.stdout.splitlines():
            yield from _fields(f"{name}: ", json.loads(line))


def kept(facts):
    """The released facts of one of the functions above."""
    return (KEPT / f"{facts.__name__}.txt").read_text().splitlines()


if __name__ == "__main__":
    for facts in (functions, constants, layouts, commands, mount_options, json_fields):
        lines = dict.fromkeys([*kept(facts), *facts()])
        (KEPT / f"{facts.__name__}.txt").write_text("".join(f"{line}\n" for line in lines))
