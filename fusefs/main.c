/* cofferfs: mounts an archive. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "descriptors.h"
#include "namespace.h"
#include "operations.h"
#include "server.h"

/* The daemon leaves its working directory, and must still be able to unmount. */
static bool resolve_mount_point(const char *given, char resolved[PATH_MAX])
{
    struct stat found;
    int error = 0;
    if (!realpath(given, resolved) || stat(resolved, &found) != 0) {
        error = errno;
    } else if (!S_ISDIR(found.st_mode)) {
        error = ENOTDIR;
    }
    if (error) {
        report("%s: cannot mount here: %s%s", given, strerror(error),
               error == ENOTCONN ? "; 'coffer unmount' clears a dead mount" : "");
    }
    return !error;
}

/* Ours go first, so that the user's own nosuid, nodev or fsname has the last word. */
static bool add_mount_options(options *settings)
{
    char path[PATH_MAX];
    char source[sizeof "fsname=" + PATH_MAX];
    snprintf(source, sizeof source, "fsname=%s",
             realpath(settings->archive, path) ? path : settings->archive);
    char *list = NULL;
    const bool added =
        fuse_opt_add_opt(&list, "-oro,subtype=cofferfs") == 0 &&
        fuse_opt_add_opt(&list, settings->trusted ? "suid,dev" : "nosuid,nodev") == 0 &&
        (!settings->checks_permissions || fuse_opt_add_opt(&list, "default_permissions") == 0) &&
        fuse_opt_add_opt_escaped(&list, source) == 0 &&
        fuse_opt_insert_arg(&settings->for_libfuse, 1, list) == 0;
    free(list);
    return added;
}

/*
 * For auto_unmount, fusermount3 stays as long as the mount, and must not hold the caller's pipes.
 */
static bool attach(const volume *mounted, const char *mount_point)
{
    diverted_streams streams;
    const bool is_diverted = mounted->settings->auto_unmount && !mounted->settings->foreground &&
                             descriptors_divert_streams(&streams);
    const bool is_attached = fuse_session_mount(mounted->session, mount_point) == 0;
    if (is_diverted) {
        descriptors_restore_streams(&streams);
    }
    return is_attached;
}

static exit_status mount_and_serve(volume *mounted)
{
    const char *given = mounted->settings->mount_point;
    const int device = descriptors_named_device(given);
    char mount_point[PATH_MAX];
    if (device < 0 && !resolve_mount_point(given, mount_point)) {
        return EXIT_FAILED;
    }
    if (!mounted->settings->foreground) {
        descriptors_close_inherited(device);
    }
    namespace_load();
    server_hold_signals();
    if (!attach(mounted, device < 0 ? mount_point : given)) {
        report("%s: cannot mount; where FUSE is not available, 'coffer unpack' and 'coffer cat' "
               "still read the archive",
               given);
        return EXIT_FAILED;
    }
    /*
     * For auto_unmount, the device must be gone by the time fusermount3 sees its socket close, or
     * it takes the mount for alive. A killed process lets go of its highest descriptors first.
     */
    const int outlier = fcntl(fuse_session_fd(mounted->session), F_DUPFD_CLOEXEC, 0);
    const exit_status status = server_run(mounted, device < 0 ? mount_point : NULL);
    if (outlier >= 0) {
        close(outlier);
    }
    fuse_session_unmount(mounted->session);
    return status;
}

static exit_status run_session(options *settings)
{
    if (!descriptors_fill_standard() || !add_mount_options(settings)) {
        report("cannot start: %s", strerror(errno));
        return EXIT_FAILED;
    }
    volume mounted = {.settings = settings};
    mounted.session =
        fuse_session_new(&settings->for_libfuse, &operations, sizeof operations, &mounted);
    if (!mounted.session) {
        return EXIT_USAGE; /* libfuse has named the option */
    }
    exit_status status = volume_open(&mounted);
    if (status == EXIT_DONE) {
        status = mount_and_serve(&mounted);
    }
    fuse_session_destroy(mounted.session);
    volume_close(&mounted);
    return status;
}

static exit_status run(options *settings)
{
    if (settings->action == ACTION_MOUNT) {
        return run_session(settings);
    }
    if (settings->action == ACTION_HELP) {
        options_print_help();
    } else {
        printf("cofferfs %s\n", coffer_version());
    }
    if (fflush(stdout) != 0 || ferror(stdout)) {
        report("standard output: %s", strerror(errno));
        return EXIT_FAILED;
    }
    return EXIT_DONE;
}

int main(int argc, char **argv)
{
    options settings;
    exit_status status = options_parse(argc, argv, &settings);
    if (status == EXIT_DONE) {
        status = run(&settings);
    }
    if (status == EXIT_USAGE) {
        report("usage: cofferfs ARCHIVE DIR [-f] [-o OPTIONS]; --help lists the options");
    }
    options_free(&settings);
    return (int)status;
}
