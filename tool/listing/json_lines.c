/* list --json: an object a line, every one with the same keys. */
#include "listing/formats.h"

#include "terminal/json.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <stdio.h>

typedef struct {
    coffer_archive *archive;
    coffer_owner_names *owners;
} json_listing;

static void print_storage(const coffer_entry *entry)
{
    if (entry->type != COFFER_TYPE_FILE) {
        fputs(", \"algorithm\": null, \"filter\": null, \"crc32\": null", stdout);
        return;
    }
    printf(", \"algorithm\": \"%s\", \"filter\": \"%s\", \"crc32\": \"%08" PRIx32 "\"",
           words_algorithm(entry->algorithm, COFFER_FILTER_NONE).text,
           words_filter(entry->filter).text, entry->crc32);
}

static void print_metadata(const coffer_entry *entry)
{
    printf(", \"mode\": %" PRIu32 ", \"uid\": %" PRIu32 ", \"gid\": %" PRIu32
           ", \"mtime\": %" PRId64 ", \"mtime_nanoseconds\": %" PRIu32 ", \"inode\": %" PRIu64
           ", \"links\": %" PRIu32,
           entry->mode, entry->uid, entry->gid, entry->mtime, entry->mtime_nanoseconds,
           entry->inode, entry->link_count);
    if (entry->type == COFFER_TYPE_CHARACTER_DEVICE || entry->type == COFFER_TYPE_BLOCK_DEVICE) {
        printf(", \"device\": [%" PRIu32 ", %" PRIu32 "], ", entry->device_major,
               entry->device_minor);
    } else {
        fputs(", \"device\": null, ", stdout);
    }
}

static coffer_status print_object(void *context, coffer_visit *visit)
{
    const json_listing *list = context;
    const coffer_entry *entry = visit->entry;
    details more;
    const coffer_status result = formats_read_details(list->archive, entry, &more);
    if (result != COFFER_OK) {
        return result;
    }
    putchar('{');
    json_name("path", visit->path);
    printf(", \"type\": \"%s\", \"size\": %" PRIu64 ", \"stored_size\": %" PRIu64,
           words_type(entry->type), entry->size, more.stored_size);
    print_storage(entry);
    print_metadata(entry);
    json_name("target", entry->type == COFFER_TYPE_SYMLINK ? more.target : NULL);
    fputs(", ", stdout);
    json_name("user", coffer_user_name(list->owners, entry->uid));
    fputs(", ", stdout);
    json_name("group", coffer_group_name(list->owners, entry->gid));
    puts("}");
    return COFFER_OK;
}

void formats_print_json(coffer_archive *archive, const cli_arguments *arguments)
{
    json_listing list = {archive, formats_read_owner_names(archive)};
    formats_visit(archive, arguments, print_object, &list);
    coffer_free_owner_names(list.owners);
}
