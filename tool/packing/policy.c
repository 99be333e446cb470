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
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    if (epoch == NULL || epoch[0] == '\0') {
        return true;
    }
    uint64_t seconds = 0;
    if (!value_parse_number(epoch, &seconds) || seconds > INT64_MAX) {
        return cli_refuse(arguments, "SOURCE_DATE_EPOCH: '%s' is not a number of seconds", epoch);
    }
    options->times = COFFER_TIMES_CLAMPED;
    options->mtime = (int64_t)seconds;
    return true;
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

bool policy_parse(const cli_arguments *arguments, coffer_tree_options *options)
{
    *options = (coffer_tree_options)COFFER_TREE_OPTIONS_INIT;
    options->no_attributes = cli_has(arguments, "no-xattrs");
    options->one_file_system = cli_has(arguments, "one-file-system");
    options->no_recursion = cli_has(arguments, "no-recursion");
    options->dereference = cli_has(arguments, "dereference");
    options->rescan = cli_has(arguments, "rescan");
    const char *sparse = cli_value(arguments, "sparse");
    options->sparse_by_content = sparse != NULL && strcmp(sparse, "content") == 0;
    /*
     * Waiting for slow storage takes no CPU, so one usable CPU is no reason to wait on one thread.
     */
    options->threads = cli_has(arguments, "threads") ? arguments->threads : 0;
    const bool is_parsed = parse_rules(arguments, options) &&
                           parse_id(arguments, "owner", find_user, &options->uid) &&
                           parse_id(arguments, "group", find_group, &options->gid) &&
                           parse_times(arguments, options) && parse_charset(arguments, options) &&
                           excludes_parse(arguments, &options->selection);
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
    excludes_free(&options->selection);
}
