"""A new user's way in: clone, build, quickstart, package; then use only what the package holds.

The package is unpacked into a scratch root, so the machine stays as it is. The product is built
once, from the last commit.
"""

import os
import re
import shutil
import stat
import subprocess
import tempfile
from pathlib import Path

from support import harness, samples, trees

MAN_PAGES = ["share/man/man1/coffer.1", "share/man/man1/cofferfs.1"]
FILES = ["bin/coffer", "bin/cofferfs", "include/coffer.h", "lib/libcoffer.a", "lib/libcoffer.so",
         "lib/libcoffer.so.1", "lib/pkgconfig/coffer.pc", "lib/cmake/coffer/coffer-config.cmake",
         "share/bash-completion/completions/coffer", "share/fish/vendor_completions.d/coffer.fish",
         "share/mime/packages/coffer.xml", "share/doc/coffer/spec/format.md"]
QUICK_BUILD = "-DCMAKE_C_FLAGS_RELEASE=-O1 -DNDEBUG"  # no speed is tested here
STRICT = ["-Wall", "-Wextra", "-Werror"]
AS_A_NEW_USER = {"COFFER_NO_INSTALL": "1", "COFFER_BUILD_DIR": "", "COFFER_CMAKE_ARGS": ""}
CAN_MOUNT = os.access("/dev/fuse", os.W_OK) and shutil.which("fusermount3")


def output(*command, **options):
    """What a command prints on both streams. It must succeed."""
    with harness.start(command, stderr=subprocess.STDOUT, **options) as process:
        text = process.communicate()[0].decode(errors="replace")
    if process.returncode != 0:
        raise AssertionError(f"{process.args} gave status {process.returncode}:\n{text}")
    return text


def symbols(*arguments):
    lines = output("nm", "--portability", *arguments).splitlines()
    return {line.split()[0].split("@")[0] for line in lines if not line.endswith(":") and line}


class Package(harness.Case):
    @classmethod
    def setUpClass(cls):
        cls.home = Path(tempfile.mkdtemp(prefix="coffer-install-"))
        cls.addClassCleanup(trees.remove, cls.home)
        clone = cls.home / "a clone"
        output("git", "clone", "--quiet", "--depth=1", harness.SOURCE.resolve().as_uri(), clone)
        cls.build_without_options(clone)
        cls.quickstart = output(clone / "tool/quickstart", env=AS_A_NEW_USER)
        cls.quickstart_on_a_tree = output(clone / "tool/quickstart", cls.odd_tree(),
                                          env=AS_A_NEW_USER)
        cls.make_package(clone / "build")
        cls.changes = output("git", "-C", clone, "status", "--porcelain")
        trees.remove(clone)

    @classmethod
    def build_without_options(cls, clone):
        """Builds with a pkg-config that finds nothing. The objects serve the full build too."""
        build = clone / "build"
        without_packages = {"PKG_CONFIG_LIBDIR": str(clone), "PKG_CONFIG_PATH": ""}
        cls.bare_configure = output("cmake", "-S", clone, "-B", build, env=without_packages)
        cls.compile_commands = (build / "compile_commands.json").read_text()
        output("cmake", QUICK_BUILD, build, env=without_packages)
        cls.bare_build = output("cmake", "--build", build, "--parallel", os.cpu_count())
        cls.bare_programs = os.listdir(build / "bin")
        output("cmake", "-DCOFFER_TESTS=OFF", build)

    @classmethod
    def odd_tree(cls):
        return trees.build(cls.home / "-odd tree", {
            "a b/-c": "text", "empty": {}, "dangling": trees.Symlink("nowhere"),
            "pipe": trees.Special(stat.S_IFIFO)})

    @classmethod
    def make_package(cls, build):
        output("cmake", "--install", build, env={"DESTDIR": str(cls.home / "staged")})
        output("cpack", "-G", "DEB", "-B", cls.home, cwd=build)
        cls.package, = cls.home.glob("coffer_*.deb")
        output("dpkg-deb", "--raw-extract", cls.package, cls.home / "root")
        cls.usr = cls.home / "root/usr"
        cls.search_paths = {"PKG_CONFIG_PATH": str(cls.usr / "lib/pkgconfig"),
                            "LD_LIBRARY_PATH": str(cls.usr / "lib")}

    def installed_coffer(self, *arguments):
        return output(self.usr / "bin/coffer", *arguments)

    def flags(self, *options):
        return output("pkg-config", "--cflags", "--libs", *options, "coffer",
                      env=self.search_paths).split()

    def manual(self, language, heading="Entry by entry"):
        """The first listing in that language after the heading."""
        page = (self.usr / "share/doc/coffer/spec/library.md").read_text().split(heading)[1]
        return re.search(rf"^```{language}\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)[1]

    def assert_example_works(self, program, is_shared):
        self.assertEqual(output(program, "a.coffer", env=self.search_paths), self.manual("text"))
        self.assertEqual("[libcoffer.so.1]" in output("readelf", "--dynamic", program), is_shared)
        self.installed_coffer("verify", "a.coffer")
        os.remove("a.coffer")

    def test_the_rest_builds_without_libfuse3_and_cmocka(self):
        self.assertRegex(self.bare_configure, "libfuse.* left out")
        self.assertRegex(self.bare_configure, "cmocka.* left out")
        self.assertEqual(self.bare_programs, ["coffer"])

    def test_a_plain_build_is_optimised_and_quiet_and_has_no_werror(self):
        self.assertIn(" -O3 ", self.compile_commands)
        self.assertNotIn("-Werror", self.compile_commands)
        self.assertNotRegex(self.bare_configure + self.bare_build + self.quickstart,
                            "warning:|CMake Warning")

    def test_quickstart_shows_each_step_and_leaves_the_clone_clean(self):
        steps = ["pack", "list", *(["mount", "unmount"] if CAN_MOUNT else []), "unpack",
                 "update", "history", "diff", "verify", "repair"]
        for shown in (self.quickstart, self.quickstart_on_a_tree):
            self.assertEqual(re.findall(r"^\$ coffer (\w+)", shown, re.MULTILINE), steps)
            self.assertIn("equals its source", shown)
            self.assertNotRegex(shown, r"Built target|Building C|Configuring")
        self.assertEqual(self.changes, "")

    def test_install_follows_the_prefix_and_destdir(self):
        prefix = self.home / "staged/usr/local"
        expected = FILES + MAN_PAGES + ["share/zsh/site-functions/_coffer"]
        self.assertEqual([path for path in expected if not (prefix / path).is_file()], [])

    def test_the_package_holds_everything(self):
        expected = FILES + [f"{page}.gz" for page in MAN_PAGES]
        expected.append("share/zsh/vendor-completions/_coffer")
        self.assertEqual([path for path in expected if not (self.usr / path).is_file()], [])

    def test_the_package_names_its_dependencies_and_runs_ldconfig(self):
        depends = output("dpkg-deb", "--field", self.package, "Depends")
        names = {re.sub(r"-\d+$", "", item.split()[0]) for item in depends.split(",")}
        self.assertEqual(names, {"fuse3", "libc6", "libfuse3", "zlib1g"})
        self.assertIn("ldconfig", output("dpkg-deb", "--info", self.package, "triggers"))
        self.assertIn("libcoffer 1 coffer", output("dpkg-deb", "--info", self.package, "shlibs"))

    def test_pack_list_and_unpack(self):
        tree = samples.random_tree("tree", seed=1)
        self.installed_coffer("pack", "-C", tree, "a.coffer", ".")
        self.assertEqual(self.installed_coffer("list", "-0", "a.coffer").count("\0"),
                         len(trees.paths(tree)))
        self.installed_coffer("unpack", "-C", "out", "a.coffer")
        self.assert_same_tree(tree, "out")

    def test_mount(self):
        if not CAN_MOUNT:
            self.skipTest("FUSE is not available")
        tree = samples.random_tree("tree", seed=2)
        self.installed_coffer("pack", "-C", tree, "a.coffer", ".")
        os.mkdir("mounted")
        self.installed_coffer("mount", "a.coffer", "mounted")
        self.addCleanup(self.installed_coffer, "unmount", "mounted")
        self.assert_same_tree(tree, "mounted")

    def test_both_libraries_export_the_headers_functions_and_nothing_else(self):
        header = "".join(path.read_text() for path in (self.usr / "include").rglob("*.h"))
        declared = set(re.findall(r"^COFFER_API [^(]*\b(coffer_\w+)\(", header, re.MULTILINE))
        for arguments in (["--dynamic", self.usr / "lib/libcoffer.so"],
                          ["--extern-only", self.usr / "lib/libcoffer.a"]):
            self.assertEqual(symbols("--defined-only", *arguments), declared)

    def test_only_crc32_comes_from_zlib(self):
        zlib = output("cc", "-print-file-name=libz.so").strip()
        offered = symbols("--dynamic", "--defined-only", zlib)
        imports = [symbols("--undefined-only", self.usr / "lib/libcoffer.a")]
        imports += [symbols("--undefined-only", "--dynamic", self.usr / path)
                    for path in ("bin/coffer", "bin/cofferfs", "lib/libcoffer.so")]
        for imported in imports:
            self.assertEqual({name[:5] for name in imported & offered}, {"crc32"})

    def test_the_example_by_pkg_config(self):
        Path("example.c").write_text(self.manual("c"))
        output("cc", *STRICT, "-o", "shared", "example.c", *self.flags())
        self.assert_example_works("./shared", is_shared=True)
        output("cc", *STRICT, "-static", "-o", "static", "example.c", *self.flags("--static"))
        self.assert_example_works("./static", is_shared=False)

    def test_the_example_that_packs_and_unpacks_a_tree(self):
        Path("tree.c").write_text(self.manual("c", "## Packing and unpacking a tree"))
        output("cc", *STRICT, "-o", "example", "tree.c", *self.flags())
        tree = samples.random_tree("tree", seed=3)
        for copy in ("first", "second"):
            (tree / copy).write_text(copy)
            output("./example", tree, "a.coffer", copy, env=self.search_paths)
            self.assert_same_tree(tree, copy)
        self.assertEqual(self.installed_coffer("history", "--json", "a.coffer").count("\n"), 2)

    def test_the_example_by_find_package(self):
        Path("example.c").write_text(self.manual("c"))
        Path("CMakeLists.txt").write_text(self.manual("cmake", "## Linking") + """
            add_executable(static example.c)
            target_link_libraries(static PRIVATE coffer::static)""")
        output("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={self.usr}")
        output("cmake", "--build", "build")
        self.assert_example_works("build/example", is_shared=True)
        self.assert_example_works("build/static", is_shared=False)

    def test_the_header_serves_cpp(self):
        if not shutil.which("c++"):
            self.skipTest("there is no C++ compiler")
        header = "".join(path.read_text() for path in (self.usr / "include").rglob("*.h"))
        checks = [f"coffer_{name.lower()} {name} = COFFER_{name}_INIT;"
                  for name in re.findall(r"#define COFFER_(\w+)_INIT", header)]
        Path("user.cpp").write_text("\n".join([
            "#include <coffer.h>", "#include <cstring>", *checks,
            "int main() { return std::strcmp(coffer_version(), COFFER_VERSION); }"]))
        output("c++", "-std=c++11", "-pedantic", *STRICT, "-o", "user", "user.cpp", *self.flags())
        output("./user", env=self.search_paths)

    def test_the_mime_type_has_the_magic(self):
        if not shutil.which("update-mime-database"):
            self.skipTest("shared-mime-info is not installed")
        shutil.copytree(self.usr / "share/mime", "mime")
        output("update-mime-database", "mime")
        self.installed_coffer("pack", "a.coffer", "mime/globs")
        rule = b":application/x-coffer]\n>0=\0\x08" + Path("a.coffer").read_bytes()[:8] + b"\n"
        self.assertIn(rule, Path("mime/magic").read_bytes())
        self.assertIn("application/x-coffer:*.coffer", Path("mime/globs").read_text())


if __name__ == "__main__":
    if harness.SANITIZE:
        harness.skip_all("it makes a plain build of its own, which sanitizers would not change")
    if not (harness.SOURCE / ".git").exists():
        harness.skip_all("the sources are no git checkout")
    for program in ("git", "cpack", "dpkg-deb", "dpkg-shlibdeps", "file"):
        if not shutil.which(program):
            harness.skip_all(f"{program} is not installed")
    if not harness.COFFERFS.exists():
        harness.skip_all("the package needs cofferfs, which was left out")
    harness.main()
