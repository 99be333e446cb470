/* Parses the records of pax extended headers, each of the form "LENGTH KEY=VALUE\n". */
#ifndef COFFER_TREE_TAR_PAX_PARSER_H
#define COFFER_TREE_TAR_PAX_PARSER_H

#include "tree/tar/sparse_map.h"

/* The most that one extended header may hold, and all that global headers say of attributes. */
#define PAX_HEADER_SIZE_MAX (16 * MIB)
#define PAX_GLOBAL_ATTRIBUTES_SIZE_MAX (64 * KIB)

/* An attribute may come in two records, and the two ACLs and a security context come on top. */
#define PAX_ATTRIBUTE_RECORDS_MAX (2 * COFFER_ATTRIBUTE_COUNT_MAX + 3)

/* The keys of the records about attributes and ACLs. */
#define PAX_ATTRIBUTE_PREFIX "SCHILY.xattr."
#define PAX_BASE64_PREFIX "LIBARCHIVE.xattr."
#define PAX_ACL_PREFIX "SCHILY.acl."
#define PAX_SELINUX_KEY "RHT.security.selinux"

/* What follows the prefix, or NULL if the key does not have it. */
static inline const char *pax_key_after(const char *key, const char *prefix)
{
    return strncmp(key, prefix, strlen(prefix)) == 0 ? key + strlen(prefix) : NULL;
}

typedef struct {
    bool is_set;
    uint64_t value;
} pax_number;

/* A number that the reading of the tar does not depend on, so that it may be invalid. */
typedef struct {
    bool is_set;
    bool is_invalid;
    int64_t value;
} pax_value;

/* What a global header can give to all later members. */
typedef struct {
    pax_value uid;
    pax_value gid;
    pax_value mtime;
    uint32_t mtime_nanoseconds;
} pax_shared;

/* The key and the value both have a terminator, but the value may hold other zero bytes too. */
typedef struct {
    const char *key;
    const char *value;
    size_t size;
} pax_record;

/* What the extended headers say of one member. The texts point into the parsed header. */
typedef struct {
    pax_shared shared;
    const char *path;
    const char *link_path;
    bool has_cut_name;     /* One of those two has a zero byte within it. */
    const char *user_name; /* An empty one takes back what the header's field says. */
    const char *group_name;
    pax_number size;
    pax_value device_major;
    pax_value device_minor;
    pax_record listing;       /* What a directory of an incremental dump holds. */
    bool continues_file;      /* The next member is the rest of a file from an earlier volume. */
    const char *sparse_name;  /* The real path of a sparse file. */
    pax_number sparse_size;   /* Its size with the holes. */
    pax_number sparse_major;  /* From 1, the map begins the content. */
    pax_number sparse_offset; /* In format 0.0, the offset that waits for its size. */
    sparse_map map;
    ARRAY_OF(pax_record) attributes; /* The records about attributes and ACLs, in order. */
} pax_values;

/* What the global headers have said so far. All zero is nothing. */
typedef struct {
    pax_shared shared;
    bool continues_file;
    buffer user_name; /* Each has a terminator, or is empty if no header has given it. */
    buffer group_name;
    buffer attributes; /* Their records about attributes, each as key, size and value. */
} pax_globals;

/* Resets the values for the next member, to what the global headers say. */
coffer_status pax_start_member(pax_values *values, const pax_globals *globals);

/*
 * Each changes `text`, which has a zero byte after its `size` bytes. Fails with DAMAGED or LIMIT.
 */
coffer_status pax_parse(pax_values *values, char *text, size_t size);
coffer_status pax_parse_global(pax_globals *globals, char *text, size_t size);

void pax_values_free(pax_values *values);

#endif
