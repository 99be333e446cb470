#include "tree/zip/metadata.h"

#include <sys/stat.h>

#include "tree/zip/times.h"

/* The modes that bsdtar gives to entries that have none. */
#define DEFAULT_MODE 0664U
#define SEARCH_BITS 0111U
#define WRITE_BITS 0222U

/* The Unix mode that an entry states, or else the one that its DOS attributes amount to. */
static uint32_t stated_mode(const zip_record *record)
{
    const uint32_t attributes = record->external_attributes;
    if (zip_is_from_unix(record) && attributes >> 16 != 0) {
        return attributes >> 16;
    }
    const bool is_directory = (attributes & ZIP_DOS_DIRECTORY) && !zip_has_content(record);
    const uint32_t mode = is_directory ? S_IFDIR | DEFAULT_MODE | SEARCH_BITS : DEFAULT_MODE;
    return attributes & ZIP_DOS_READ_ONLY ? mode & ~WRITE_BITS : mode;
}

/*
 * Zip stores what it read from a pipe or a device under that type, so those become files. So does
 * an entry with content that only its attributes call a directory.
 */
static void decode_type_and_mode(const zip_record *record, import_member *member)
{
    coffer_new_entry *entry = &member->entry;
    const uint32_t mode = stated_mode(record);
    const size_t length = strlen(entry->path);
    const bool has_slash = length > 0 && entry->path[length - 1] == '/';
    member->values.mode = member_take_mode(mode, &entry->mode);
    entry->mode |= has_slash && !S_ISDIR(mode) ? SEARCH_BITS : 0;
    entry->type = has_slash || (S_ISDIR(mode) && !zip_has_content(record)) ? COFFER_TYPE_DIRECTORY
                  : S_ISLNK(mode)                                          ? COFFER_TYPE_SYMLINK
                                                                           : COFFER_TYPE_FILE;
}

/* An ID has any number of bytes, with the lowest first. All ones is the -1 of that width. */
static value_state take_id(const uint8_t *bytes, size_t size, uint32_t *id)
{
    uint64_t stated = 0;
    for (size_t i = size; i-- > 0 && stated <= UINT32_MAX;) {
        stated = stated << 8 | bytes[i];
    }
    const bool is_minus_one = size == sizeof(uint16_t) && stated == UINT16_MAX;
    return member_take_id(is_minus_one ? -1 : (int64_t)stated, id);
}

/* Reads an ID that its length in bytes precedes, if there is one, and advances past it. */
static void take_counted_id(zip_field *field, uint32_t *id, value_state *state)
{
    const size_t length = field->size > 0 ? field->data[0] : 0;
    if (length < field->size) {
        *state = length > 0 ? take_id(field->data + 1, length, id) : *state;
        *field = (zip_field){field->data + 1 + length, field->size - 1 - length};
    }
}

static void decode_owner(zip_field extra, import_member *member)
{
    coffer_new_entry *entry = &member->entry;
    const zip_field owner = zip_find_field(extra.data, extra.size, ZIP_FIELD_OWNER);
    const zip_field brief = zip_find_field(extra.data, extra.size, ZIP_FIELD_SHORT_OWNER);
    const zip_field old = zip_find_old_unix_field(extra);
    if (owner.size > 1 && owner.data[0] == 1) {
        zip_field ids = {owner.data + 1, owner.size - 1};
        take_counted_id(&ids, &entry->uid, &member->values.uid);
        take_counted_id(&ids, &entry->gid, &member->values.gid);
    } else if (brief.size >= 4 || old.size >= 12) {
        const uint8_t *ids = brief.size >= 4 ? brief.data : old.data + 8;
        member->values.uid = take_id(ids, sizeof(uint16_t), &entry->uid);
        member->values.gid = take_id(ids + 2, sizeof(uint16_t), &entry->gid);
    }
}

void zip_describe(const zip_record *record, zip_field local_extra, import_member *member)
{
    decode_type_and_mode(record, member);
    member->values.uid = member->values.gid = VALUE_UNSET;
    decode_owner((zip_field){record->extra, record->extra_size}, member);
    decode_owner(local_extra, member);
    member->values.mtime = zip_decode_time(record, local_extra, &member->entry);
}
