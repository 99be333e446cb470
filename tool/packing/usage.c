#include "packing/usage.h"

#include "archive/naming.h"
#include "cli/values.h"

#include <string.h>
#include <sys/stat.h>

bool usage_has_paths(const cli_arguments *arguments)
{
    return arguments->operand_count > 1 || cli_has(arguments, "files-from");
}

static size_t count_dashes(const cli_arguments *arguments, const char *option)
{
    size_t count = 0;
    size_t position = 0;
    for (const char *value; (value = cli_next_value(arguments, option, &position)) != NULL;) {
        count += strcmp(value, "-") == 0;
    }
    return count;
}

static size_t count_values(const cli_arguments *arguments, const char *option)
{
    size_t count = 0;
    for (size_t position = 0; cli_next_value(arguments, option, &position) != NULL;) {
        count++;
    }
    return count;
}

/* As the archive counts them, so without empty ones and ".". */
static uint64_t count_components(const char *path)
{
    uint64_t count = 0;
    for (size_t length; *path != '\0'; path += length + (path[length] == '/')) {
        length = strcspn(path, "/");
        count += length > 1 || (length == 1 && *path != '.');
    }
    return count;
}

static bool check_stream_name(const cli_arguments *arguments, const char *name)
{
    const char *slash = strrchr(name, '/');
    const char *last = slash != NULL ? slash + 1 : name;
    const bool climbs = strncmp(name, "../", strlen("../")) == 0 || strstr(name, "/../") != NULL;
    uint64_t strip = 0;
    if (climbs || strcmp(last, "") == 0 || strcmp(last, ".") == 0 || strcmp(last, "..") == 0) {
        return cli_refuse(arguments, "--stdin-name: '%s' cannot name a file in an archive", name);
    }
    return value_number(arguments, "strip-components", 0, COFFER_DEPTH_MAX, &strip) &&
           (strip < count_components(name) ||
            cli_refuse(arguments, "--stdin-name: --strip-components leaves nothing of '%s'", name));
}

static bool check_command(const cli_arguments *arguments)
{
    const char *command = cli_next_value(arguments, "stdin-command", &(size_t){0});
    if (command == NULL) {
        return true;
    }
    if (count_values(arguments, "stdin-command") > 1 ||
        count_values(arguments, "stdin-name") != 1) {
        return cli_refuse(arguments, "one --stdin-command goes with one --stdin-name, as in "
                                     "--stdin-name shop.sql --stdin-command 'pg_dump shop'");
    }
    /* An unset variable must not pass for a dump that succeeded and was empty. */
    return command[strspn(command, " \t\n")] != '\0' ||
           cli_refuse(arguments, "--stdin-command is empty");
}

static bool check_standard_input(const cli_arguments *arguments)
{
    const size_t streams =
        cli_has(arguments, "stdin-command") ? 0 : count_values(arguments, "stdin-name");
    const size_t users = streams + count_dashes(arguments, "from") +
                         count_dashes(arguments, "files-from") +
                         count_dashes(arguments, "exclude-from");
    if (users > 1) {
        return cli_refuse(arguments, "standard input can serve only one option");
    }
    const char *name = cli_value(arguments, "stdin-name");
    return name == NULL || check_stream_name(arguments, name);
}

bool usage_check_inputs(const cli_arguments *arguments)
{
    static const char *const for_paths[] = {"directory",      "no-recursion",
                                            "dereference",    "one-file-system",
                                            "exclude-caches", "exclude-if-present"};
    const bool has_from = cli_has(arguments, "from");
    const bool has_stream = cli_has(arguments, "stdin-name");
    if (!check_command(arguments)) {
        return false;
    }
    if (cli_has(arguments, "null") && !cli_has(arguments, "files-from")) {
        return cli_refuse(arguments, "-0 goes with --files-from; for no compression use -a store");
    }
    if (has_from &&
        (usage_has_paths(arguments) || has_stream || count_values(arguments, "from") > 1)) {
        return cli_refuse(arguments, "--from takes one tar or zip, in place of all other inputs; "
                                     "add more with 'coffer update'");
    }
    if (!has_from && cli_has(arguments, "charset")) {
        return cli_refuse(arguments, "--charset goes with --from, for the names in a zip");
    }
    if (!has_from && !has_stream && !usage_has_paths(arguments)) {
        return cli_refuse_missing(arguments,
                                  "give the archive's name, and then at least one PATH to pack");
    }
    for (size_t i = 0; !usage_has_paths(arguments) && i < sizeof for_paths / sizeof *for_paths;
         i++) {
        if (cli_has(arguments, for_paths[i])) {
            return cli_refuse(arguments, "--%s applies to PATHs, and there are none", for_paths[i]);
        }
    }
    if (!has_from && !usage_has_paths(arguments) &&
        (cli_has(arguments, "exclude") || cli_has(arguments, "exclude-from") ||
         cli_has(arguments, "exclude-vcs"))) {
        return cli_refuse(arguments, "standard input alone leaves nothing to exclude");
    }
    return check_standard_input(arguments);
}

/* In `pack --label a.coffer notes.txt more`, the notes would be taken for the archive. */
static bool check_name_not_taken(const cli_arguments *arguments, const struct stat *first)
{
    const cli_setting *taker = cli_last_before_operands(arguments);
    const char *name = arguments->operands[0];
    if (taker == NULL || !naming_has_archive_suffix(taker->value) ||
        naming_has_archive_suffix(name) || first->st_size == 0 ||
        naming_count_generations(name) > 0) {
        return true;
    }
    return cli_refuse(
        arguments,
        "'%s' was taken as the value of --%s, and '%s' is no archive; give --%s a value of its own",
        taker->value, taker->name, name, taker->name);
}

/* `coffer pack notes.txt a.coffer` must not cost the notes, not even with --force. */
bool usage_check_order(const cli_arguments *arguments)
{
    const char *command = arguments->command->name;
    const char *first = arguments->operands[0];
    const char *last = arguments->operands[arguments->operand_count - 1];
    struct stat existing;
    if (strcmp(first, "-") == 0 || stat(first, &existing) != 0) {
        return true;
    }
    if (!check_name_not_taken(arguments, &existing)) {
        return false;
    }
    if (naming_has_archive_suffix(last) && !naming_has_archive_suffix(first) &&
        (S_ISDIR(existing.st_mode) ||
         (S_ISREG(existing.st_mode) && naming_count_generations(first) == 0))) {
        return cli_refuse(arguments, "the archive comes first; did you mean 'coffer %s %s %s%s'?",
                          command, last, first, arguments->operand_count > 2 ? " ..." : "");
    }
    return !S_ISDIR(existing.st_mode) ||
           cli_refuse(arguments,
                      "'%s' is a directory; the archive's name comes first, as in "
                      "'coffer %s a.coffer %s'",
                      first, command, first);
}
