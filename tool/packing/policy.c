#include "packing/policy.h"

#include "cli/excludes.h"
#include "cli/report.h"
#include "cli/values.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#define NO_ID UINT32_MAX

static bool parse_rule(const cli_arguments *arguments, const char *text, coffer_rule *rule)
{
    const char *equals = strrchr(text, '=');
    if (equals == NULL || equals == text) {
        return cli_refuse(arguments, "--rule: '%s' is not GLOB=NAME, as in '*.txt=bwt'", text);
    }
    rule->glob = strndup(text, (size_t)(equals - text));
    return rule->glob != NULL ? value_algorithm(arguments, equals + 1, true, &rule->algorithm)
                              : report_no_memory();
}

static bool parse_rules(const cli_arguments *arguments, coffer_tree_options *options)
{
    coffer_rule *rules = calloc(arguments->setting_count + 1, sizeof *rules);
    options->rules = rules;
    bool going = rules != NULL || report_no_memory();
    size_t position = 0;
    for (const char *text; going && (text = cli_next_value(arguments, "rule", &position));) {
        going = parse_rule(arguments, text, &rules[options->rule_count++]);
    }
    return going;
}

static uint32_t find_user(const char *name)
{
    const struct passwd *user = getpwnam(name);
    return user != NULL ? user->pw_uid : NO_ID;
}

static uint32_t find_group(const char *name)
{
    const struct group *group = getgrnam(name);
    return group != NULL ? group->gr_gid : NO_ID;
}

/* As in tar, NAME:NUMBER means the number. */
static bool parse_id(const cli_arguments *arguments, const char *option,
                     uint32_t (*find)(const char *), uint32_t *id)
{
    const char *text = cli_value(arguments, option);
    *id = NO_ID;
    if (text == NULL) {
        return true;
    }
    const char *colon = strchr(text, ':');
    uint64_t number = 0;
    if (!value_parse_number(colon != NULL ? colon + 1 : text, &number)) {
        *id = find(text);
    } else if (number < NO_ID) {
        *id = (uint32_t)number;
    }
    return *id != NO_ID ||
           cli_refuse(arguments, "--%s: '%s' is no name on this machine, nor a number below %u",
                      option, text, NO_ID);
}

/* The NAME of NAME:NUMBER, or a name by itself. It stays NULL for a number. */
static bool parse_owner_name(const cli_arguments *arguments, const char *option, const char **name)
{
    const char *text = cli_value(arguments, option);
    const size_t length = text != NULL ? strcspn(text, ":") : 0;
    uint64_t number = 0;
    if (length == 0 || value_parse_number(text, &number)) {
        return true;
    }
    *name = strndup(text, length);
    return *name != NULL || report_no_memory();
}

/* Leaves *is_set alone if the variable is missing or empty. */
static bool parse_epoch(const cli_arguments *arguments, bool *is_set, int64_t *time)
{
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    if (epoch == NULL || epoch[0] == '\0') {
        return true;
    }
    uint64_t seconds = 0;
    if (!value_parse_number(epoch, &seconds) || seconds > INT64_MAX) {
        return cli_refuse(arguments,
                          "SOURCE_DATE_EPOCH: '%s' is not a number of seconds, such as 1717156800",
                          epoch);
    }
    *is_set = true;
    *time = (int64_t)seconds;
    return true;
}

bool policy_parse_generation_time(const cli_arguments *arguments, coffer_write_options *options)
{
    if (!cli_has(arguments, "time")) {
        return parse_epoch(arguments, &options->has_time, &options->time);
    }
    struct timespec time = {0};
    options->has_time = value_moment(arguments, "time", MOMENT_LOCAL, &time);
    options->time = time.tv_sec;
    return options->has_time;
}

static bool parse_times(const cli_arguments *arguments, coffer_tree_options *options)
{
    if (cli_has(arguments, "mtime")) {
        struct timespec time = {0};
        if (!value_moment(arguments, "mtime", MOMENT_UTC, &time)) {
            return false;
        }
        options->times = COFFER_TIMES_REPLACED;
        options->mtime = time.tv_sec;
        options->mtime_nanoseconds = (uint32_t)time.tv_nsec;
        return true;
    }
    bool clamps = false;
    const bool is_parsed = parse_epoch(arguments, &clamps, &options->mtime);
    options->times = clamps ? COFFER_TIMES_CLAMPED : COFFER_TIMES_KEPT;
    return is_parsed;
}

bool policy_check_sparse(const cli_arguments *arguments)
{
    const char *how = cli_value(arguments, "sparse");
    return how == NULL || strcmp(how, "content") == 0 || strcmp(how, "auto") == 0 ||
           cli_refuse(arguments,
                      "--sparse: '%s' is neither content nor auto; holes are kept without "
                      "this option, so leave it out, or write --sparse=content",
                      how);
}

static bool parse_charset(const cli_arguments *arguments, coffer_tree_options *options)
{
    options->charset = cli_value(arguments, "charset");
    return options->charset == NULL || coffer_check_charset(options->charset) == COFFER_OK ||
           cli_refuse(arguments, "--charset: %s", coffer_last_error());
}

static bool parse_renaming(const cli_arguments *arguments, coffer_tree_options *options)
{
    uint64_t strip = 0;
    if (!value_number(arguments, "strip-components", 0, COFFER_DEPTH_MAX, &strip)) {
        return false;
    }
    options->strip_components = (uint32_t)strip;
    options->prefix = cli_value(arguments, "prefix");
    /* With an unset variable, an update would replace the root in place of one directory. */
    if (options->prefix != NULL && options->prefix[0] == '\0') {
        return cli_refuse(arguments, "--prefix is empty; write a directory, such as project-1.0");
    }
    return coffer_check_prefix(options->prefix) == COFFER_OK ||
           cli_refuse(arguments, "--prefix: %s", coffer_last_error());
}

static bool parse_mode(const cli_arguments *arguments, coffer_tree_options *options)
{
    options->mode = cli_value(arguments, "mode");
    return options->mode == NULL || coffer_check_mode(options->mode) == COFFER_OK ||
           cli_refuse(arguments, "--mode: %s", coffer_last_error());
}

/* A name that every directory holds would leave nothing. */
static bool parse_tags(const cli_arguments *arguments, coffer_tree_options *options)
{
    const char **tags = calloc(arguments->setting_count + 1, sizeof *tags);
    options->exclude_tags = tags;
    options->exclude_caches = cli_has(arguments, "exclude-caches");
    if (tags == NULL) {
        return report_no_memory();
    }
    size_t position = 0;
    for (const char *name; (name = cli_next_value(arguments, "exclude-if-present", &position));) {
        if (name[0] == '/' || name[strspn(name, "./")] == '\0') {
            return cli_refuse(
                arguments, "--exclude-if-present: '%s' is no file's name, such as .nobackup", name);
        }
        tags[options->exclude_tag_count++] = name;
    }
    return true;
}

bool policy_parse(const cli_arguments *arguments, coffer_tree_options *options)
{
    *options = (coffer_tree_options)COFFER_TREE_OPTIONS_INIT;
    options->no_attributes = cli_has(arguments, "no-xattrs");
    options->one_file_system = cli_has(arguments, "one-file-system");
    options->no_recursion = cli_has(arguments, "no-recursion");
    options->dereference = cli_has(arguments, "dereference");
    options->exact = cli_has(arguments, "exact");
    options->owner_names = cli_has(arguments, "owner-names");
    options->rescan = cli_has(arguments, "rescan");
    const char *sparse = cli_value(arguments, "sparse");
    options->sparse_by_content = sparse != NULL && strcmp(sparse, "content") == 0;
    /*
     * Waiting for slow storage takes no CPU, so one usable CPU is no reason to wait on one thread.
     */
    options->threads = cli_has(arguments, "threads") ? arguments->threads : 0;
    const bool is_parsed =
        parse_rules(arguments, options) && parse_id(arguments, "owner", find_user, &options->uid) &&
        parse_id(arguments, "group", find_group, &options->gid) &&
        parse_owner_name(arguments, "owner", &options->user_name) &&
        parse_owner_name(arguments, "group", &options->group_name) &&
        parse_renaming(arguments, options) && parse_mode(arguments, options) &&
        parse_tags(arguments, options) && parse_times(arguments, options) &&
        parse_charset(arguments, options) && excludes_parse(arguments, &options->selection);
    options->set_uid = options->uid != NO_ID;
    options->set_gid = options->gid != NO_ID;
    return is_parsed;
}

void policy_free(coffer_tree_options *options)
{
    for (size_t i = 0; i < options->rule_count; i++) {
        free((void *)options->rules[i].glob);
    }
    free((void *)options->rules);
    free((void *)options->user_name);
    free((void *)options->group_name);
    free((void *)options->exclude_tags);
    excludes_free(&options->selection);
}
