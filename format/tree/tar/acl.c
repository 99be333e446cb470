#include "tree/tar/acl.h"

#include <inttypes.h>
#include <stdio.h>

#include "tree/owners/accounts.h"
#include "tree/tar/sparse_map.h"

/* The attribute is a version, and then each entry as a tag, permissions and an ID. */
#define ACL_VERSION 2
#define ACL_HEADER_SIZE 4
#define ACL_ENTRY_SIZE 8
#define ACL_ENTRIES_MAX ((COFFER_ATTRIBUTE_VALUE_MAX - ACL_HEADER_SIZE) / ACL_ENTRY_SIZE)
#define ACL_NO_ID UINT32_MAX

#define ENTRY_TEXT_SIZE 512
#define FIELDS_MAX 4

/* In the order in which the kernel wants the entries. */
typedef enum {
    TAG_OWNER = 1,
    TAG_USER = 2,
    TAG_OWNING_GROUP = 4,
    TAG_GROUP = 8,
    TAG_MASK = 16,
    TAG_OTHER = 32
} acl_tag;

#define TAGS_REQUIRED (TAG_OWNER | TAG_OWNING_GROUP | TAG_OTHER)
#define TAGS_NAMED (TAG_USER | TAG_GROUP)

typedef struct {
    acl_tag tag;
    uint32_t permissions;
    uint32_t id;
} acl_entry;

typedef struct {
    ARRAY_OF(acl_entry) entries;
    uint32_t tags; /* The union of the entries' tags. */
    bool is_invalid;
    tree_events *events;
    const char *path;
} acl_parser;

static uint32_t parse_id(const char *text)
{
    uint64_t id = 0;
    return tar_parse_decimal(&text, &id) && *text == '\0' && id < ACL_NO_ID ? (uint32_t)id
                                                                            : ACL_NO_ID;
}

/* Zero if the word is no tag. Each may be shortened to its first letter. */
static acl_tag parse_tag(const char *word, bool is_named)
{
    static const struct {
        const char *word;
        acl_tag plain;
        acl_tag named;
    } tags[] = {{"user", TAG_OWNER, TAG_USER},
                {"group", TAG_OWNING_GROUP, TAG_GROUP},
                {"mask", TAG_MASK, 0},
                {"other", TAG_OTHER, 0}};
    for (size_t i = 0; i < COUNT_OF(tags); i++) {
        if (strcmp(word, tags[i].word) == 0 || (word[0] == tags[i].word[0] && word[1] == '\0')) {
            return is_named ? tags[i].named : tags[i].plain;
        }
    }
    return 0;
}

static coffer_status add_entry(acl_parser *acl, acl_entry entry)
{
    acl->tags |= entry.tag;
    acl->is_invalid |= acl->entries.count == ACL_ENTRIES_MAX;
    return ARRAY_PUSH(acl->entries, entry) ? COFFER_OK : FAIL_MEMORY();
}

/* An entry is "TAG:NAME:PERMISSIONS", to which star and bsdtar add ":ID". It is cut in place. */
static coffer_status parse_entry(acl_parser *acl, char *text)
{
    const char *fields[FIELDS_MAX] = {"", "", "", ""};
    size_t count = 0;
    while (text && count < FIELDS_MAX) {
        fields[count++] = strsep(&text, ":");
    }
    const char *name = count > 2 ? fields[1] : "";
    const char *letters = count > 2 ? fields[2] : fields[1];
    acl_entry entry = {.tag = parse_tag(fields[0], name[0] != '\0'),
                       .permissions = (strchr(letters, 'r') ? 4U : 0) |
                                      (strchr(letters, 'w') ? 2U : 0) |
                                      (strchr(letters, 'x') ? 1U : 0),
                       .id = ACL_NO_ID};
    acl->is_invalid |= entry.tag == 0 || count < 2 || letters[strspn(letters, "rwx-")] != '\0';
    if (!acl->is_invalid && (entry.tag & TAGS_NAMED)) {
        entry.id = parse_id(count == FIELDS_MAX ? fields[3] : name);
        TRY(entry.id == ACL_NO_ID
                ? accounts_find_id(entry.tag == TAG_USER ? ACCOUNT_USER : ACCOUNT_GROUP, name,
                                   &entry.id)
                : COFFER_OK);
        if (entry.id == ACL_NO_ID) {
            return events_warn(acl->events, COFFER_SEVERITY_INCOMPLETE, acl->path,
                               "its ACL names the unknown %s '%s'; that rule is left out",
                               entry.tag == TAG_USER ? "user" : "group", name);
        }
    }
    return add_entry(acl, entry);
}

/* Commas or newlines separate the entries, and a comment runs from '#' to the line's end. */
static coffer_status parse_entries(acl_parser *acl, const char *text)
{
    while (*(text += strspn(text, ", \t\n")) != '\0' && acl->entries.count <= ACL_ENTRIES_MAX) {
        const size_t length = strcspn(text, *text == '#' ? "\n" : ",\t\n#");
        if (*text != '#') {
            char entry[ENTRY_TEXT_SIZE];
            size_t kept = min_size(length, sizeof entry - 1);
            acl->is_invalid |= kept < length;
            while (text[kept - 1] == ' ') {
                kept--;
            }
            memcpy(entry, text, kept);
            entry[kept] = '\0';
            TRY(parse_entry(acl, entry));
        }
        text += length;
    }
    return COFFER_OK;
}

static int compare_entries(const void *left, const void *right)
{
    const acl_entry *a = left;
    const acl_entry *b = right;
    return a->tag != b->tag ? (a->tag > b->tag) - (a->tag < b->tag)
                            : (a->id > b->id) - (a->id < b->id);
}

/* The union of the permissions of the entries with any of these tags. */
static uint32_t permissions_of(const acl_parser *acl, uint32_t tags)
{
    uint32_t permissions = 0;
    for (size_t i = 0; i < acl->entries.count; i++) {
        permissions |= acl->entries.items[i].tag & tags ? acl->entries.items[i].permissions : 0;
    }
    return permissions;
}

/* Adds the mask that named entries need, as setfacl does, then sorts and checks the entries. */
static coffer_status complete(acl_parser *acl)
{
    if ((acl->tags & TAGS_NAMED) && !(acl->tags & TAG_MASK)) {
        const uint32_t permissions = permissions_of(acl, TAGS_NAMED | TAG_OWNING_GROUP);
        TRY(add_entry(acl, (acl_entry){TAG_MASK, permissions, ACL_NO_ID}));
    }
    ARRAY_SORT(acl->entries, compare_entries);
    for (size_t i = 1; i < acl->entries.count; i++) {
        acl->is_invalid |= compare_entries(&acl->entries.items[i - 1], &acl->entries.items[i]) == 0;
    }
    acl->is_invalid |= acl->tags != 0 && (acl->tags & TAGS_REQUIRED) != TAGS_REQUIRED;
    return COFFER_OK;
}

/* Without its ACL, a mode's group bits stop being the mask, and would all go to the owning group.
 */
static void narrow_group_bits(uint32_t *mode, uint32_t permissions)
{
    *mode &= ~0070U | (permissions & 7) << 3;
}

/* What every entry for the owning group allows. Nothing, if there is none. */
static uint32_t least_group_permissions(const acl_parser *acl)
{
    uint32_t permissions = acl->tags & TAG_OWNING_GROUP ? 7 : 0;
    for (size_t i = 0; i < acl->entries.count; i++) {
        const acl_entry entry = acl->entries.items[i];
        permissions &= entry.tag == TAG_OWNING_GROUP ? entry.permissions : 7;
    }
    return permissions;
}

void acl_leave_out(const uint8_t *value, size_t size, uint32_t *mode)
{
    uint32_t permissions = 0;
    for (size_t at = ACL_HEADER_SIZE; at + ACL_ENTRY_SIZE <= size; at += ACL_ENTRY_SIZE) {
        permissions = load16(value + at) == TAG_OWNING_GROUP ? load16(value + at + 2) : permissions;
    }
    narrow_group_bits(mode, permissions);
}

static coffer_status convert(acl_parser *acl, const char *text, uint32_t *mode, buffer *value)
{
    TRY(parse_entries(acl, text));
    TRY(complete(acl));
    if (acl->is_invalid) {
        if (mode) {
            narrow_group_bits(mode, least_group_permissions(acl));
        }
        return events_warn(acl->events, COFFER_SEVERITY_INCOMPLETE, acl->path,
                           "its ACL is invalid, and is left out");
    }
    if (mode && acl->tags != 0) {
        const uint32_t group_tag = acl->tags & TAG_MASK ? TAG_MASK : TAG_OWNING_GROUP;
        *mode = (*mode & ~0777U) | permissions_of(acl, TAG_OWNER) << 6 |
                permissions_of(acl, group_tag) << 3 | permissions_of(acl, TAG_OTHER);
    }
    if (acl->tags == 0 || (mode && acl->tags == TAGS_REQUIRED)) {
        return COFFER_OK;
    }
    buffer_put_u32(value, ACL_VERSION);
    for (size_t i = 0; i < acl->entries.count; i++) {
        const acl_entry entry = acl->entries.items[i];
        buffer_put_u32(value, entry.permissions << 16 | entry.tag);
        buffer_put_u32(value, entry.id);
    }
    return COFFER_OK;
}

coffer_status acl_from_text(const char *text, uint32_t *mode, buffer *value, tree_events *events,
                            const char *path)
{
    acl_parser acl = {.events = events, .path = path};
    const coffer_status status = convert(&acl, text, mode, value);
    free(acl.entries.items);
    return status;
}

static const char *word_for(uint32_t tag)
{
    return tag == TAG_OWNER || tag == TAG_USER           ? "user"
           : tag == TAG_OWNING_GROUP || tag == TAG_GROUP ? "group"
           : tag == TAG_MASK                             ? "mask"
           : tag == TAG_OTHER                            ? "other"
                                                         : NULL;
}

bool acl_to_text(const uint8_t *value, size_t size, buffer *text)
{
    if (size <= ACL_HEADER_SIZE || (size - ACL_HEADER_SIZE) % ACL_ENTRY_SIZE != 0 ||
        load32(value) != ACL_VERSION) {
        return false;
    }
    for (size_t at = ACL_HEADER_SIZE; at < size; at += ACL_ENTRY_SIZE) {
        const uint32_t tag = load16(value + at);
        const uint32_t permissions = load16(value + at + 2);
        const char *word = word_for(tag);
        if (!word) {
            return false;
        }
        char id[16] = "";
        char line[48];
        if (tag & TAGS_NAMED) {
            snprintf(id, sizeof id, "%" PRIu32, load32(value + at + 4));
        }
        snprintf(line, sizeof line, "%s%s:%s:%c%c%c", at > ACL_HEADER_SIZE ? "," : "", word, id,
                 permissions & 4 ? 'r' : '-', permissions & 2 ? 'w' : '-',
                 permissions & 1 ? 'x' : '-');
        buffer_put(text, line, strlen(line));
    }
    return true;
}
