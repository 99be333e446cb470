/* Opens an archive by its name for an update: locks it, makes it, or converts it from format 1. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/options.h"
#include "write/writer.h"

static int descriptor_of(const coffer_output *output)
{
    coffer_output_info info;
    coffer_output_get_info(output, &info);
    return info.fd;
}

/*
 * Copies the blocks into a new file of format 2, which replaces the archive at the commit. Until
 * then the archive is as release 1.0.0 left it, whatever happens.
 */
static coffer_status convert(const char *path, coffer_archive *archive,
                             const coffer_write_options *given, coffer_output **output)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    options.threads = given->threads;
    options.parity = given->parity;
    options.no_parity = given->no_parity;
    options.verify = given->verify;
    char *real_path = realpath(path, NULL);
    const coffer_status status =
        real_path ? coffer_output_open(real_path, true, output) : FAIL_IO("cannot open", errno);
    free(real_path);
    TRY(status);
    return coffer_repack(archive, descriptor_of(*output), &options, NULL, NULL);
}

/* *output stays NULL if the generation can be appended to the file itself. */
static coffer_status prepare(const char *path, int fd, const coffer_write_options *given,
                             coffer_output **output)
{
    if (fd < 0) {
        return coffer_output_open(path, false, output);
    }
    coffer_archive *archive = NULL;
    coffer_info info;
    /* The writer looks again, and says what is wrong. */
    if (coffer_open_fd(fd, NULL, &archive) != COFFER_OK) {
        return COFFER_OK;
    }
    coffer_get_info(archive, &info);
    const coffer_status status =
        info.format_version == 1 ? convert(path, archive, given, output) : COFFER_OK;
    coffer_close(archive);
    return status;
}

coffer_status coffer_writer_update(const char *path, const coffer_write_options *options,
                                   coffer_writer **writer)
{
    coffer_write_options given;
    coffer_output *output = NULL;
    *writer = NULL;
    TRY(options_copy(&given, sizeof given, options));
    given.struct_size = sizeof given;
    if (!path || given.format_version == 1) {
        return FAIL(COFFER_ERROR_ARGUMENT, "an update needs a path, and format 2");
    }
    if (given.dry_run) {
        return writer_create_dry_run(path, &given, writer);
    }
    locked_file *named = NULL;
    coffer_status status = locked_file_open(path, &named);
    status = status == COFFER_OK ? prepare(path, named->fd, &given, &output) : status;
    if (status != COFFER_OK) {
        coffer_output_close(output);
        locked_file_close(named);
        return status;
    }
    return writer_create_update(
        (update_target){output ? descriptor_of(output) : named->fd, named, output}, &given, writer);
}
