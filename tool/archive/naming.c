#include "archive/naming.h"

#include "coffer.h"
#include "system/path.h"

#include <string.h>
#include <strings.h>
#include <sys/stat.h>

bool naming_has_archive_suffix(const char *path)
{
    const char *dot = strrchr(path, '.');
    return dot != NULL && strcmp(dot, ".coffer") == 0;
}

static coffer_status count_one(void *count, uint64_t number)
{
    (void)number;
    ++*(uint64_t *)count;
    return COFFER_OK;
}

uint64_t naming_count_generations(const char *path)
{
    struct stat found;
    coffer_archive *archive = NULL;
    if (stat(path, &found) != 0 || !S_ISREG(found.st_mode) ||
        coffer_open_path(path, NULL, &archive) != COFFER_OK) {
        return 0;
    }
    coffer_info info;
    coffer_get_info(archive, &info);
    uint64_t count = 0;
    const bool is_counted = coffer_list_generations(archive, count_one, &count) == COFFER_OK;
    coffer_close(archive);
    return is_counted ? count : info.generation_count;
}

/* Where the suffix of another format starts, with a ".tar" before it, or NULL. */
static const char *find_foreign_suffix(const char *path)
{
    static const char *const suffixes[] = {".zip",  ".tar",  ".tgz",  ".tbz",      ".tbz2", ".txz",
                                           ".tzst", ".gz",   ".bz2",  ".xz",       ".zst",  ".lz",
                                           ".lz4",  ".lzma", ".7z",   ".rar",      ".jar",  ".cpio",
                                           ".iso",  ".sqfs", ".sqsh", ".squashfs", ".zpaq"};
    const size_t tar_length = strlen(".tar");
    const char *name = path_last(path);
    const char *dot = strrchr(name, '.');
    for (size_t i = 0; dot != NULL && i < sizeof suffixes / sizeof *suffixes; i++) {
        if (strcasecmp(dot, suffixes[i]) == 0) {
            const bool follows_tar = (size_t)(dot - name) > tar_length &&
                                     strncasecmp(dot - tar_length, ".tar", tar_length) == 0;
            return follows_tar ? dot - tar_length : dot;
        }
    }
    return NULL;
}

bool naming_check_new(const cli_arguments *arguments, const char *path)
{
    const char *suffix = find_foreign_suffix(path);
    return suffix == NULL || naming_count_generations(path) > 0 ||
           cli_refuse(arguments,
                      "'%s' would be a Coffer archive, not a %s file; name it '%.*s.coffer', of "
                      "which 'coffer export' makes a tar",
                      path, suffix, (int)(suffix - path), path);
}
