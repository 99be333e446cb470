#include "options.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/moment.h"
#include "coffer.h"

#define THREADS_MAX 256
#define IDLE_SECONDS_DEFAULT 10
#define IDLE_SECONDS_MAX 86400

/* What fuse_opt_parse() takes from its callback. */
typedef enum {
    OPTION_REFUSED = -1,
    OPTION_TAKEN = 0,
    OPTION_FOR_LIBFUSE = 1
} verdict;

typedef enum {
    KEY_UNKNOWN,
    KEY_HELP,
    KEY_VERSION,
    KEY_FOREGROUND,
    KEY_DEBUG,
    KEY_CACHE,
    KEY_IDLE,
    KEY_THREADS,
    KEY_UID,
    KEY_GID,
    KEY_SUBDIR,
    KEY_GENERATION,
    KEY_AT,
    KEY_GENERATIONS,
    KEY_FOLLOW,
    KEY_OFFSET,
    KEY_MAX_READ,
    KEY_ALLOW_ROOT,
    KEY_PERMISSIONS,
    KEY_AUTO_UNMOUNT,
    KEY_TRUSTED,
    KEY_COMPAT,
    KEY_NO_PUSH
} option_key;

/* A name that ends in '=' takes a value. */
static const struct {
    const char *name;
    option_key key;
} known_options[] = {
    {"-h", KEY_HELP},
    {"--help", KEY_HELP},
    {"-V", KEY_VERSION},
    {"--version", KEY_VERSION},
    {"-f", KEY_FOREGROUND},
    {"debug", KEY_DEBUG},
    {"cache=", KEY_CACHE},
    {"idle=", KEY_IDLE},
    {"threads=", KEY_THREADS},
    {"uid=", KEY_UID},
    {"gid=", KEY_GID},
    {"subdir=", KEY_SUBDIR},
    {"generation=", KEY_GENERATION},
    {"at=", KEY_AT},
    {"generations", KEY_GENERATIONS},
    {"follow", KEY_FOLLOW},
    {"offset=", KEY_OFFSET},
    {"max_read=", KEY_MAX_READ},
    {"allow_root", KEY_ALLOW_ROOT},
    {"allow_other", KEY_PERMISSIONS},
    {"default_permissions", KEY_PERMISSIONS},
    {"auto_unmount", KEY_AUTO_UNMOUNT},
    {"trusted", KEY_TRUSTED},
    {"compat", KEY_COMPAT},
    {"nopush", KEY_NO_PUSH},
};

/*
 * What mount(8) and fstab pass along. Its helper adds rw, dev and suid unasked, so these cannot
 * count as the user's wish.
 */
static const char *const ignored_options[] = {
    "rw",       "dev",        "suid",     "defaults",   "auto",        "noauto",
    "nofail",   "_netdev",    "user",     "users",      "nouser",      "owner",
    "group",    "atime",      "relatime", "norelatime", "strictatime", "nostrictatime",
    "lazytime", "nolazytime", "diratime", "nodiratime",
};

void options_print_help(void)
{
    fputs("usage: cofferfs ARCHIVE DIR [-f] [-o OPTIONS]\n"
          "\n"
          "Mounts a Coffer archive on DIR, read-only, and returns once the mount is ready.\n"
          "'coffer unmount DIR' ends it.\n"
          "\n"
          "  -f                stay in the foreground\n"
          "  -o OPTIONS        any of those below, with commas between them\n"
          "  -h, --help        show this help\n"
          "  -V, --version     show the version\n"
          "\n"
          "  cache=SIZE        memory for decoded blocks, such as 64M (default: 256M or more)\n"
          "  idle=SECONDS      empty the cache when idle for so long (default: 10; 0: never)\n"
          "  threads=N         threads that decode (default: the usable CPUs)\n"
          "  subdir=PATH       show only this directory of the archive\n"
          "  generation=G      show generation G: a number, -N from the newest or a label\n"
          "  at=TIME           show the newest generation at or before TIME\n"
          "  generations       show every generation, as directories 1, 2 and so on\n"
          "  follow            with generations: show new ones too, and move 'latest'\n"
          "  offset=N          the archive starts at byte N of the file\n"
          "  uid=N, gid=N      show this owner or group for every entry\n"
          "  allow_other       let other users in, as far as modes and ACLs allow\n"
          "  allow_root        let root in as well\n"
          "  auto_unmount      unmount even if cofferfs is killed\n"
          "  trusted           honour setuid bits, capabilities and devices (root only)\n"
          "  nopush            put no file in the page cache before it is asked for\n"
          "  compat            do without the shortcuts of newer kernels\n"
          "  debug             stay in the foreground and print every request\n"
          "\n"
          "example: cofferfs releases.coffer /mnt/old -o subdir=v1.2,cache=1G\n",
          stdout);
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static option_key key_of(const char *option)
{
    for (size_t i = 0; i < sizeof known_options / sizeof *known_options; i++) {
        const char *name = known_options[i].name;
        if (strchr(name, '=') ? starts_with(option, name) : strcmp(option, name) == 0) {
            return known_options[i].key;
        }
    }
    return KEY_UNKNOWN;
}

static bool is_ignored(const char *option)
{
    for (size_t i = 0; i < sizeof ignored_options / sizeof *ignored_options; i++) {
        if (strcmp(option, ignored_options[i]) == 0) {
            return true;
        }
    }
    return !*option || starts_with(option, "x-") || starts_with(option, "X-") ||
           starts_with(option, "comment=") || starts_with(option, "user=");
}

static const char *value_of(const char *option)
{
    return strchr(option, '=') + 1;
}

/* Returns what follows the digits, or NULL if there are none or too many. */
static const char *parse_digits(const char *text, uint64_t *number)
{
    char *rest = NULL;
    errno = 0;
    *number = strtoull(text, &rest, 10);
    return isdigit((unsigned char)*text) && errno == 0 ? rest : NULL;
}

static verdict take_number(const char *option, uint32_t least, uint32_t most, uint32_t *taken)
{
    uint64_t number = 0;
    const char *rest = parse_digits(value_of(option), &number);
    if (!rest || *rest || number < least || number > most) {
        report("%s: give a number from %u to %u", option, least, most);
        return OPTION_REFUSED;
    }
    *taken = (uint32_t)number;
    return OPTION_TAKEN;
}

/* The power of two that "", "K", "MB", "GiB" and the like stand for, or -1. */
static int unit_shift(const char *unit)
{
    static const char letters[] = "KMGT";
    if (!*unit) {
        return 0;
    }
    const char *letter = strchr(letters, toupper((unsigned char)*unit));
    const char *tail = unit + 1;
    const bool known = letter && (!*tail || !strcasecmp(tail, "B") || !strcasecmp(tail, "iB"));
    return known ? 10 * (int)(letter - letters + 1) : -1;
}

static verdict take_size(const char *option, uint64_t least, uint64_t *taken)
{
    uint64_t number = 0;
    const char *unit = parse_digits(value_of(option), &number);
    const int shift = unit ? unit_shift(unit) : -1;
    if (shift < 0 || number < least || number > UINT64_MAX >> shift) {
        report("%s: give a size%s, such as 512K, 64M or 2G", option, least ? " above zero" : "");
        return OPTION_REFUSED;
    }
    *taken = number << shift;
    return OPTION_TAKEN;
}

static verdict take_text(const char *text, char **taken)
{
    free(*taken);
    *taken = strdup(text);
    if (!*taken) {
        report("out of memory");
        return OPTION_REFUSED;
    }
    return OPTION_TAKEN;
}

/* Takes G as `coffer --generation` does. */
static verdict take_generation(options *parsed, const char *option)
{
    const char *text = value_of(option);
    const char *digits = text + (text[0] == '-');
    free(parsed->label);
    parsed->label = NULL;
    parsed->generation = 0;
    if (strcmp(text, "latest") == 0) {
        parsed->generation = -1;
        return OPTION_TAKEN;
    }
    if (digits[strspn(digits, "0123456789")] != '\0') {
        return take_text(text, &parsed->label);
    }
    uint64_t distance = 0;
    if (!parse_digits(digits, &distance) || distance == 0 || distance > INT64_MAX) {
        report("%s: generations count from 1, or back from -1 for the newest", option);
        return OPTION_REFUSED;
    }
    parsed->generation = digits == text ? (int64_t)distance : -(int64_t)distance;
    return OPTION_TAKEN;
}

static verdict take_time(options *parsed, const char *option)
{
    struct timespec moment = {0};
    const char *fault = moment_parse(value_of(option), MOMENT_LOCAL_DAY_END, &moment);
    if (fault) {
        report("at: '%s' %s", value_of(option), fault);
        return OPTION_REFUSED;
    }
    parsed->has_time = true;
    parsed->time = moment.tv_sec;
    return OPTION_TAKEN;
}

static verdict take_operand(options *parsed, const char *operand)
{
    if (parsed->mount_point) {
        report("%s: one argument too many", operand);
        return OPTION_REFUSED;
    }
    return take_text(operand, parsed->archive ? &parsed->mount_point : &parsed->archive);
}

static verdict take_unknown(const char *option)
{
    if (option[0] == '-') {
        report("unknown option %s", option);
        return OPTION_REFUSED;
    }
    return is_ignored(option) ? OPTION_TAKEN : OPTION_FOR_LIBFUSE;
}

static verdict set(bool *flag, verdict result)
{
    *flag = true;
    return result;
}

static verdict take_option(options *parsed, const char *option)
{
    switch (key_of(option)) {
    case KEY_HELP:
        parsed->action = ACTION_HELP;
        return OPTION_TAKEN;
    case KEY_VERSION:
        parsed->action = ACTION_VERSION;
        return OPTION_TAKEN;
    case KEY_FOREGROUND:
        return set(&parsed->foreground, OPTION_TAKEN);
    case KEY_DEBUG:
        return set(&parsed->foreground, OPTION_FOR_LIBFUSE);
    case KEY_CACHE:
        return take_size(option, 1, &parsed->cache_size);
    case KEY_IDLE:
        return take_number(option, 0, IDLE_SECONDS_MAX, &parsed->idle_seconds);
    case KEY_THREADS:
        return take_number(option, 1, THREADS_MAX, &parsed->threads);
    case KEY_UID:
        return take_number(option, 0, OPTIONS_OWNER_AS_STORED - 1, &parsed->uid);
    case KEY_GID:
        return take_number(option, 0, OPTIONS_OWNER_AS_STORED - 1, &parsed->gid);
    case KEY_SUBDIR:
        return take_text(value_of(option), &parsed->subdir);
    case KEY_GENERATION:
        return take_generation(parsed, option);
    case KEY_GENERATIONS:
        return set(&parsed->all_generations, OPTION_TAKEN);
    case KEY_AT:
        return take_time(parsed, option);
    case KEY_FOLLOW:
        return set(&parsed->follows, OPTION_TAKEN);
    case KEY_OFFSET:
        return take_size(option, 0, &parsed->offset);
    case KEY_MAX_READ:
        return take_number(option, 0, UINT32_MAX, &parsed->max_read) == OPTION_TAKEN
                   ? OPTION_FOR_LIBFUSE
                   : OPTION_REFUSED;
    case KEY_ALLOW_ROOT:
        return set(&parsed->allows_root, OPTION_FOR_LIBFUSE);
    case KEY_AUTO_UNMOUNT:
        return set(&parsed->auto_unmount, OPTION_FOR_LIBFUSE);
    case KEY_PERMISSIONS:
        return set(&parsed->checks_permissions, OPTION_FOR_LIBFUSE);
    case KEY_TRUSTED:
        return set(&parsed->trusted, OPTION_TAKEN);
    case KEY_COMPAT:
        return set(&parsed->compat, OPTION_TAKEN);
    case KEY_NO_PUSH:
        return set(&parsed->no_push, OPTION_TAKEN);
    default:
        return take_unknown(option);
    }
}

/* libfuse has split the lists after -o, and removed their escapes. */
static int take_word(void *parsed, const char *word, int kind, struct fuse_args *rest)
{
    (void)rest;
    return kind == FUSE_OPT_KEY_NONOPT ? take_operand(parsed, word) : take_option(parsed, word);
}

static bool is_complete(const options *parsed)
{
    if (!parsed->mount_point) {
        report("give an archive and a directory to mount it on");
        return false;
    }
    if (strcmp(parsed->archive, "-") == 0) {
        report("standard input cannot be mounted: save the archive to a file first");
        return false;
    }
    const bool names_generation = parsed->generation != 0 || parsed->label;
    if (parsed->has_time && names_generation) {
        report("choose one of -o generation and -o at");
        return false;
    }
    if (parsed->follows && !parsed->all_generations) {
        report("-o follow goes with -o generations; 'latest' then leads to the newest");
        return false;
    }
    if (parsed->all_generations && (names_generation || parsed->has_time)) {
        report("-o generations shows them all, and cannot go with the choice of one");
        return false;
    }
    if (parsed->trusted && geteuid() != 0) {
        report("only root may mount with -o trusted");
        return false;
    }
    return true;
}

exit_status options_parse(int argc, char **argv, options *parsed)
{
    *parsed = (options){.command_line = argv,
                        .threads = coffer_default_threads(),
                        .idle_seconds = IDLE_SECONDS_DEFAULT,
                        .uid = OPTIONS_OWNER_AS_STORED,
                        .gid = OPTIONS_OWNER_AS_STORED,
                        .for_libfuse = FUSE_ARGS_INIT(argc, argv)};
    if (fuse_opt_parse(&parsed->for_libfuse, parsed, NULL, take_word) != 0 ||
        (parsed->action == ACTION_MOUNT && !is_complete(parsed))) {
        return EXIT_USAGE;
    }
    return EXIT_DONE;
}

void options_free(options *parsed)
{
    free(parsed->archive);
    free(parsed->mount_point);
    free(parsed->subdir);
    free(parsed->label);
    fuse_opt_free_args(&parsed->for_libfuse);
}
