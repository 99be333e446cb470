/* Tells a tar from a zip and from their compressed forms, and runs the source for it. */
#include <unistd.h>

#include "codec/inflate/gzip.h"
#include "tree/import/decompressor.h"
#include "tree/import/importer.h"
#include "tree/import/other_formats.h"
#include "tree/tar/header.h"
#include "tree/tar/tar_source.h"
#include "tree/writer_sink.h"
#include "tree/zip/spool.h"
#include "tree/zip/zip_source.h"

/* A zip is read from its end, so one that cannot seek is first copied to a temporary file. */
static coffer_status import_streamed_zip(importer *import, byte_input *bytes)
{
    int fd = -1;
    file_input *copy = calloc(1, sizeof *copy);
    coffer_status status = copy ? zip_spool(bytes, import->events, &fd) : FAIL_MEMORY();
    if (status == COFFER_OK) {
        status = file_input_start(copy, fd);
    }
    if (status == COFFER_OK) {
        status = zip_source_run(import, copy);
    }
    if (fd >= 0) {
        close(fd);
    }
    free(copy);
    return status;
}

static coffer_status import_tar(importer *import, byte_input *bytes, const file_input *file)
{
    if (import->names_charset.is_open) {
        TRY(events_warn(
            import->events, COFFER_SEVERITY_NOTICE, NULL,
            "the character set applies to a zip; a tar's names are stored as they are"));
    }
    return tar_source_run(import, bytes, file);
}

/* `file` is the seekable file that `bytes` belongs to, or NULL. */
static coffer_status import_plain(importer *import, byte_input *bytes, file_input *file)
{
    TRY(input_peek(bytes, TAR_BLOCK_SIZE));
    if (input_available(bytes) == 0) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "it is empty, and so no tar or zip archive");
    }
    const bool is_tar = tar_begins(bytes->next, input_available(bytes));
    /* An empty tar begins with zeros, and so do the images of many file systems. */
    if (!is_tar || tar_is_zeros(bytes->next, min_size(input_available(bytes), TAR_BLOCK_SIZE))) {
        TRY(other_formats_refuse(bytes));
    }
    if (is_tar) {
        return import_tar(import, bytes, file);
    }
    return file ? zip_source_run(import, file) : import_streamed_zip(import, bytes);
}

/* A decompressor checks its data only at the end, so all of it is read. */
static coffer_status import_decompressed(importer *import, byte_input *plain)
{
    TRY(import_plain(import, plain, NULL));
    while (!plain->ended) {
        plain->next = plain->end;
        TRY(plain->fill(plain));
        TRY(events_advance(import->events, 0));
    }
    return COFFER_OK;
}

/* Judges what follows the last gzip member. It may be a member whose first bytes are damaged. */
static coffer_status judge_after_gzip(importer *import, byte_input *rest)
{
    bool is_archive = false;
    TRY(other_formats_find_archive(rest, &is_archive));
    if (input_available(rest) == 0) {
        return COFFER_OK;
    }
    const bool is_tar = tar_begins(rest->next, input_available(rest));
    return is_archive || is_tar || import->is_partial
               ? importer_warn_partial(import, COFFER_SEVERITY_INCOMPLETE,
                                       "what follows the gzip data may hold more members, and is "
                                       "left out")
               : events_warn(import->events, COFFER_SEVERITY_NOTICE, NULL,
                             "what follows the gzip data is ignored");
}

static coffer_status import_gzip(importer *import, byte_input *compressed)
{
    inflater *stream = calloc(1, sizeof *stream);
    coffer_status status = stream ? gzip_start(stream, compressed) : FAIL_MEMORY();
    if (status == COFFER_OK) {
        status = import_decompressed(import, &stream->plain);
    }
    free(stream);
    return status == COFFER_OK ? judge_after_gzip(import, compressed) : status;
}

static coffer_status import_through(importer *import, const char *program, byte_input *compressed)
{
    byte_input *plain = NULL;
    coffer_status status = decompressor_start(program, compressed, &plain);
    if (status == COFFER_OK) {
        status = import_decompressed(import, plain);
    }
    decompressor_stop(plain);
    return status;
}

static coffer_status import_file(importer *import, file_input *file, int fd)
{
    byte_input *bytes = &file->bytes;
    TRY(file_input_start(file, fd));
    TRY(input_peek(bytes, TAR_BLOCK_SIZE));
    /* A tar begins with a name, which may look like any magic number. */
    if (input_available(bytes) < TAR_BLOCK_SIZE || !tar_checksum_holds(bytes->next)) {
        const char *program = decompressor_for(bytes);
        if (program) {
            return import_through(import, program, bytes);
        }
        if (gzip_begins(bytes)) {
            return import_gzip(import, bytes);
        }
    }
    return import_plain(import, bytes, file->is_seekable ? file : NULL);
}

static coffer_status import_descriptor(importer *import, int fd)
{
    file_input *file = calloc(1, sizeof *file);
    const coffer_status status = file ? import_file(import, file, fd) : FAIL_MEMORY();
    free(file);
    return status;
}

coffer_status coffer_check_charset(const char *name)
{
    charset set = {0};
    const coffer_status status = charset_open(&set, name ? name : "");
    charset_close(&set);
    return status;
}

static coffer_status import_into_writer(importer *import, writer_sink *sink, int fd)
{
    const char *charset_name = sink->options.charset;
    TRY(charset_name ? charset_open(&import->names_charset, charset_name) : COFFER_OK);
    if (writer_sink_is_update(sink, &import->scope.parent)) {
        import->scope.sink = sink;
    }
    import->owners = &sink->owners;
    TRY(import_descriptor(import, fd));
    TRY(writer_sink_finish(sink));
    return update_scope_finish(&import->scope, import->is_partial);
}

coffer_status coffer_writer_import(coffer_writer *writer, int fd,
                                   const coffer_tree_options *options)
{
    writer_sink sink;
    importer import = {0};
    coffer_status status = writer_sink_init(&sink, writer, options, DUPLICATES_REPLACE);
    if (status == COFFER_OK) {
        status = importer_init(&import, &sink.sink, &sink.events, &sink.excludes, &sink.options);
    }
    if (status == COFFER_OK) {
        status = import_into_writer(&import, &sink, fd);
    }
    importer_free(&import);
    writer_sink_free(&sink);
    return status;
}
