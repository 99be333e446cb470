#include "walk/policy.h"

#include "cli/moment.h"
#include "cli/values.h"
#include "system/node.h"
#include "walk/pattern.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

static bool parse_patterns(policy *parsed, const cli_arguments *arguments)
{
    size_t position = 0;
    for (const char *glob; (glob = cli_next_value(arguments, "exclude", &position)) != NULL;) {
        if (!pattern_add(&parsed->excludes, glob, strlen(glob), COFFER_ALGORITHM_AUTO)) {
            return false;
        }
    }
    position = 0;
    for (const char *rule; (rule = cli_next_value(arguments, "rule", &position)) != NULL;) {
        const char *equals = strrchr(rule, '=');
        if (equals == NULL || equals == rule) {
            return cli_refuse(arguments, "--rule: '%s' is not GLOB=NAME, as in '*.txt=bwt'", rule);
        }
        coffer_algorithm algorithm = COFFER_ALGORITHM_AUTO;
        if (!value_algorithm(arguments, equals + 1, true, &algorithm) ||
            !pattern_add(&parsed->rules, rule, (size_t)(equals - rule), algorithm)) {
            return false;
        }
    }
    return true;
}

static uint32_t find_user(const char *name)
{
    const struct passwd *user = getpwnam(name);
    return user != NULL ? user->pw_uid : POLICY_KEEP_ID;
}

static uint32_t find_group(const char *name)
{
    const struct group *group = getgrnam(name);
    return group != NULL ? group->gr_gid : POLICY_KEEP_ID;
}

/* As in tar, NAME:NUMBER means the number. */
static bool parse_id(const cli_arguments *arguments, const char *option,
                     uint32_t (*find)(const char *), uint32_t *id)
{
    const char *text = cli_value(arguments, option);
    *id = POLICY_KEEP_ID;
    if (text == NULL) {
        return true;
    }
    const char *colon = strchr(text, ':');
    uint64_t number = 0;
    if (!value_parse_number(colon != NULL ? colon + 1 : text, &number)) {
        *id = find(text);
    } else if (number < POLICY_KEEP_ID) {
        *id = (uint32_t)number;
    }
    return *id != POLICY_KEEP_ID ||
           cli_refuse(arguments, "--%s: '%s' is no name on this machine, nor a number below %u",
                      option, text, POLICY_KEEP_ID);
}

static bool parse_times(policy *parsed, const cli_arguments *arguments)
{
    const char *fixed = cli_value(arguments, "mtime");
    if (fixed != NULL) {
        parsed->times = TIMES_REPLACED;
        return moment_parse(fixed, &parsed->time) ||
               cli_refuse(arguments,
                          "--mtime: '%s' is not a time such as 2024-05-31, 2024-05-31T12:00:00Z "
                          "or @1717156800",
                          fixed);
    }
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    if (epoch == NULL || epoch[0] == '\0') {
        return true;
    }
    uint64_t seconds = 0;
    if (!value_parse_number(epoch, &seconds) || seconds > INT64_MAX) {
        return cli_refuse(arguments, "SOURCE_DATE_EPOCH: '%s' is not a number of seconds", epoch);
    }
    parsed->times = TIMES_CLAMPED;
    parsed->time.tv_sec = (time_t)seconds;
    return true;
}

bool policy_parse(policy *parsed, const cli_arguments *arguments)
{
    *parsed = (policy){.no_attributes = cli_has(arguments, "no-xattrs")};
    return parse_patterns(parsed, arguments) &&
           parse_id(arguments, "owner", find_user, &parsed->uid) &&
           parse_id(arguments, "group", find_group, &parsed->gid) && parse_times(parsed, arguments);
}

void policy_free(policy *parsed)
{
    pattern_free_all(&parsed->excludes);
    pattern_free_all(&parsed->rules);
}

coffer_new_entry policy_describe(const policy *parsed, const char *path, const struct stat *status)
{
    const bool is_clamped =
        parsed->times == TIMES_CLAMPED && status->st_mtim.tv_sec >= parsed->time.tv_sec;
    const struct timespec mtime =
        is_clamped || parsed->times == TIMES_REPLACED ? parsed->time : status->st_mtim;
    const pattern *rule = S_ISREG(status->st_mode) ? pattern_find(&parsed->rules, path) : NULL;

    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    entry.path = path;
    entry.type = node_type_of(status->st_mode);
    entry.mode = status->st_mode & ALLPERMS;
    entry.uid = parsed->uid != POLICY_KEEP_ID ? parsed->uid : status->st_uid;
    entry.gid = parsed->gid != POLICY_KEEP_ID ? parsed->gid : status->st_gid;
    entry.mtime = mtime.tv_sec;
    entry.mtime_nanoseconds = (uint32_t)mtime.tv_nsec;
    entry.algorithm = rule != NULL ? rule->algorithm : COFFER_ALGORITHM_AUTO;
    entry.size_hint = S_ISREG(status->st_mode) ? (uint64_t)status->st_size : 0;
    if (S_ISCHR(status->st_mode) || S_ISBLK(status->st_mode)) {
        entry.device_major = major(status->st_rdev);
        entry.device_minor = minor(status->st_rdev);
    }
    return entry;
}
