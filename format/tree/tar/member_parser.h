/* Gathers what a tar member's headers say: the extension headers, and then its own. */
#ifndef COFFER_TREE_TAR_MEMBER_PARSER_H
#define COFFER_TREE_TAR_MEMBER_PARSER_H

#include "tree/import/importer.h"
#include "tree/tar/attributes.h"

/* The most that GNU tar's header for a long name or link target may hold. */
#define TAR_LONG_NAME_SIZE_MAX (1 * MIB)

#define TAR_OWNER_NAME_SIZE sizeof((tar_header){0}.user_name)

/* Set `input` and `events`, and leave the rest zero. */
typedef struct {
    byte_input *input;
    tree_events *events;
    pax_globals globals;
    pax_values values; /* Its map is the member's, in whichever format that came. */
    buffer extended;   /* The text of the member's pax header. */
    buffer long_name;  /* The member's name, from a header of its own or from its fields. */
    buffer long_link;  /* The same for its link's target. */
    buffer listing;    /* The content of a dumped directory. */
    char user_name[TAR_OWNER_NAME_SIZE + 1]; /* From the member's own header. */
    char group_name[TAR_OWNER_NAME_SIZE + 1];
    bool has_extension; /* An extension header waits for its member. */
    tar_attributes attributes;
} member_parser;

typedef enum {
    MEMBER_NONE, /* The header only extends later ones, or describes no entry. */
    MEMBER_PLAIN,
    MEMBER_SPARSE,
    MEMBER_CONTINUED, /* Only the end of the file is in this volume. */
    MEMBER_BAD_DEVICE /* Its device numbers are invalid. */
} member_kind;

/* What it points to lasts until the next header is parsed. */
typedef struct {
    member_kind kind;
    import_member member;
    uint64_t content_size; /* The bytes that follow in the input, without their padding. */
    bool may_lack_content; /* Its type has no content, so the size may be meaningless. */
    bool follows_volume;   /* The header shows that an earlier volume has more members. */
    const char *listing;   /* A dumped directory's, with a zero byte after it, or else NULL. */
    size_t listing_size;
} tar_member;

/* Takes a header with a right checksum, and reads whatever belongs to it but a file's content. */
coffer_status member_parser_take(member_parser *parser, const tar_header *header,
                                 tar_member *parsed);

void member_parser_free(member_parser *parser);

#endif
