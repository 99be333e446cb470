#include "cli/habits.h"

#include <stdbool.h>
#include <string.h>

#define TAR_LETTERS "cxtrudfvzjJZapPkmhOS"
#define COMPRESSORS "z J Z I gzip gunzip bzip2 xz zstd lzma lzip compress auto-compress"
#define ADDING_WORDS "a add append backup commit save snapshot sync"

/* The lists in these tables are words with a space between them. */
static const struct {
    const char *words;
    const char *command;
} command_habits[] = {{"c create compress archive zip init new", "pack"},
                      {ADDING_WORDS " u r", "update"},
                      {"x e extract decompress restore unzip untar checkout get", "unpack"},
                      {"l ls t find contents", "list"},
                      {"log snapshots generations versions", "history"},
                      {"test check fsck", "verify"},
                      {"info stat stats", "inspect"},
                      {"dump print show", "cat"},
                      {"d compare status", "diff"},
                      {"forget compact gc expire", "prune"},
                      {"delete remove rm recompress", "repack"},
                      {"fix recover salvage", "repair"},
                      {"export-tar", "export"},
                      {"umount", "unmount"}};

/* The first row that fits is used. */
static const struct {
    const char *commands;
    const char *options;
    const char *advice;
} option_habits[] = {
    {"pack update", "h L follow-symlinks", "to store what symlinks point to, use --dereference"},
    {"list", "h human-readable", "-l shows sizes in bytes, and --tree in KiB, MiB and so on"},
    {"pack", "f", "ARCHIVE comes first, without -f; 'coffer update' adds to one that exists"},
    {"unpack repack repair", "f", "ARCHIVE comes first, without -f; to overwrite, use --force"},
    {"pack update unpack list cat diff verify export", "f file",
     "ARCHIVE comes first, with no option before it"},
    {"pack update repack", COMPRESSORS,
     "an archive is always compressed; -1 is fastest, and -9 smallest"},
    {"export", COMPRESSORS, "pipe the tar on, as in 'coffer export ARCHIVE | gzip > NAME.tar.gz'"},
    {"unpack list cat diff verify", COMPRESSORS,
     "leave it out, since an archive says how it is compressed"},
    {"unpack", "O to-stdout stdout", "'coffer cat ARCHIVE MEMBER' prints a file"},
    {"pack repack", "O to-stdout stdout", "the name '-' stands for standard output"},
    {"cat export", "O to-stdout stdout",
     "leave it out, since this command always writes to standard output"},
    {"export", "o output", "redirect it, as in 'coffer export ARCHIVE > NAME.tar'"},
    {"pack update", "o output", "ARCHIVE comes first, with no option before it"},
    {"unpack", "d o output target destination", "-C DIR names the directory to unpack into"},
    {"unpack", "y overwrite", "to overwrite, use --force"},
    {"unpack", "k keep-old-files skip-old-files",
     "files that exist are kept anyway; --skip-existing does so in silence"},
    {"pack update unpack list", "r R recursive",
     "leave it out, since a directory is taken with all below it"},
    {"pack update unpack", "p S preserve-permissions same-permissions xattrs acls numeric-owner",
     "leave it out, since modes, numeric owners, attributes, ACLs and holes are kept anyway"},
    {"pack update unpack diff repack export", "X", "use --exclude-from FILE"},
    {"pack update", "transform xform", "--strip-components N and --prefix DIR change the paths"},
    {"pack update", "exclude-tag exclude-tag-all", "use --exclude-if-present NAME"},
    {"pack update", "stdin-from-command content-from-command", "use --stdin-command COMMAND"},
    {"pack", "time",
     "a packed generation has no time; use 'coffer update', or --mtime for entries"},
    {"update", "delete mirror",
     "deletions below a PATH are recorded anyway; --exact drops the rest"},
    {"prune", "keep-labeled keep-tag", "use --keep-labelled"},
    {"pack", "u update append", "'coffer update' adds to an archive"},
    {"pack", "c create", "leave it out, since 'coffer pack ARCHIVE PATH...' says it all"},
    {"unpack", "x extract", "leave it out, since 'coffer unpack ARCHIVE' says it all"},
    {"list", "t", "leave it out, since 'coffer list ARCHIVE' says it all"}};

static bool has_word(const char *list, const char *word, size_t length)
{
    while (*list != '\0') {
        const size_t listed = strcspn(list, " ");
        if (listed == length && memcmp(list, word, length) == 0) {
            return true;
        }
        list += listed + (list[listed] == ' ');
    }
    return false;
}

/* Tar's letters have exactly one that says what to do, and nearly always an f or a v. */
static const char *command_of_tar_letters(const char *word)
{
    static const char actions[] = "cxtrud";
    static const char *const meant[] = {"pack", "unpack", "list", "update", "update", "diff"};
    const char *letters = word + (word[0] == '-');
    const char *action = strpbrk(letters, actions);
    if (letters[strspn(letters, TAR_LETTERS)] != '\0' || action == NULL ||
        strpbrk(action + 1, actions) != NULL || strpbrk(letters, "fvz") == NULL) {
        return NULL;
    }
    return *action == 'x' && strchr(letters, 'O') != NULL
               ? "cat"
               : meant[strchr(actions, *action) - actions];
}

const char *habits_command(const char *word)
{
    const char *bare = word + strspn(word, "-");
    for (size_t i = 0; i < sizeof command_habits / sizeof *command_habits; i++) {
        if (has_word(command_habits[i].words, bare, strlen(bare))) {
            return command_habits[i].command;
        }
    }
    return command_of_tar_letters(word);
}

const char *habits_command_advice(const char *word)
{
    return has_word(ADDING_WORDS, word, strlen(word))
               ? " It adds to an archive, and makes one that is missing."
               : "";
}

const char *habits_option(const char *command, const char *name, size_t length)
{
    for (size_t i = 0; i < sizeof option_habits / sizeof *option_habits; i++) {
        if (has_word(option_habits[i].commands, command, strlen(command)) &&
            has_word(option_habits[i].options, name, length)) {
            return option_habits[i].advice;
        }
    }
    return NULL;
}
