/* coffer unmount */
#include "commands/commands.h"

#include "cli/report.h"
#include "system/path.h"

#include <errno.h>
#include <limits.h>
#include <mntent.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#define HELPER "fusermount3"
#define MOUNT_TABLE "/proc/self/mounts"

/* cofferfs gives its mount point this attribute. */
#define DRIVER_ATTRIBUTE "user.coffer.version"

/* A mount whose driver has died cannot be looked at, but its parent can. */
static bool resolve_by_parent(const char *given, char *resolved)
{
    char parent[PATH_MAX];
    snprintf(parent, sizeof parent, "%s", given[0] == '/' ? "/" : "./");
    char *rest = parent + strlen(parent);
    snprintf(rest, sizeof parent - strlen(parent), "%s", given);
    path_normalize(rest);
    char *slash = strrchr(parent, '/');
    char name[NAME_MAX + 2];
    snprintf(name, sizeof name, "%s", slash);
    slash[1] = '\0';
    if (realpath(parent, resolved) == NULL) {
        return false;
    }
    const size_t length = strcmp(resolved, "/") != 0 ? strlen(resolved) : 0;
    snprintf(resolved + length, PATH_MAX - length, "%s", name);
    return true;
}

static bool is_archive(const char *path)
{
    coffer_archive *archive = NULL;
    const bool opens = path[0] == '/' && coffer_open_path(path, NULL, &archive) == COFFER_OK;
    coffer_close(archive);
    return opens;
}

/*
 * A FUSE mount with another subtype is ours if its driver says so. Where the driver is dead or
 * another user's, it is ours if its source is an archive.
 */
static bool is_served_by_cofferfs(const struct mntent *found)
{
    if (strcmp(found->mnt_type, "fuse.cofferfs") == 0) {
        return true;
    }
    if (strncmp(found->mnt_type, "fuse", strlen("fuse")) != 0) {
        return false;
    }
    return getxattr(found->mnt_dir, DRIVER_ATTRIBUTE, NULL, 0) > 0 ||
           (errno != ENODATA && errno != ENOTSUP && is_archive(found->mnt_fsname));
}

/* Only the topmost mount on a directory counts, and only if it is ours. */
static bool is_our_mount(const char *given, const char *directory)
{
    FILE *table = setmntent(MOUNT_TABLE, "r");
    if (table == NULL) {
        report_errno(STATUS_FAILED, MOUNT_TABLE, "read", errno);
        return false;
    }
    static char line[8 * PATH_MAX]; /* two paths, in which a byte may take four */
    bool is_ours = false;
    for (struct mntent found; getmntent_r(table, &found, line, sizeof line) != NULL;) {
        if (strcmp(found.mnt_dir, directory) == 0) {
            is_ours = is_served_by_cofferfs(&found);
        }
    }
    endmntent(table);
    if (!is_ours) {
        report(STATUS_FAILED, given,
               "no archive is mounted here; 'findmnt -t fuse.cofferfs' lists them");
    }
    return is_ours;
}

/* Users other than root unmount through FUSE's setuid helper, which explains its own failures. */
static void run_helper(const char *given, char *directory, bool is_lazy)
{
    char *const words[] = {HELPER, is_lazy ? "-uz" : "-u", directory, NULL};
    pid_t helper = 0;
    int status = 0;
    const int error = posix_spawnp(&helper, HELPER, NULL, NULL, words, environ);
    if (error != 0) {
        report_errno(STATUS_FAILED, HELPER, "run it (it comes with the package fuse3)", error);
        return;
    }
    while (waitpid(helper, &status, 0) < 0 && errno == EINTR) {
    }
    if (status != 0) {
        report(STATUS_FAILED, given, "still mounted; if it is in use, leave it or add --lazy");
    }
}

static void run(const cli_arguments *arguments)
{
    const char *given = arguments->operands[0];
    const bool is_lazy = cli_has(arguments, "lazy");
    char directory[PATH_MAX];
    if (realpath(given, directory) == NULL &&
        (errno == ENOENT || !resolve_by_parent(given, directory))) {
        report_errno(STATUS_FAILED, given, "unmount", errno);
        return;
    }
    if (!is_our_mount(given, directory) ||
        umount2(directory, UMOUNT_NOFOLLOW | (is_lazy ? MNT_DETACH : 0)) == 0) {
        return;
    }
    if (errno == EPERM) {
        run_helper(given, directory, is_lazy);
    } else if (errno == EBUSY) {
        report(STATUS_FAILED, given, "it is busy; close its files and leave it, or add --lazy");
    } else {
        report_errno(STATUS_FAILED, given, "unmount", errno);
    }
}

static const cli_option options[] = {
    {"lazy", 'z', NULL, "if DIR is in use, detach it now and end later"},
    CLI_OPTION_QUIET,
    CLI_OPTIONS_END};

const cli_command unmount_command = {
    .name = "unmount",
    .usage = "[OPTIONS] DIR",
    .summary = "end a mount",
    .description = "Ends the mount of an archive on DIR. It leaves other kinds of mount alone.\n",
    .examples = "  coffer unmount /mnt/photos\n",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
