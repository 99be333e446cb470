/* The header, which opens an archive of any version. spec/format.md has the layout. */
#ifndef COFFER_CONTAINER_FRAME_H
#define COFFER_CONTAINER_FRAME_H

#include "base/bytes.h"
#include "coffer.h"

#define HEADER_SIZE 24
#define MAGIC_SIZE 8

extern const uint8_t header_magic[MAGIC_SIZE];

/* What a reader must know. Both the header and each trailer say it. */
typedef struct {
    uint32_t version;
    uint32_t required_features;
    uint32_t optional_features;
} edition;

/* A header or trailer is a magic, the edition, fields of its own and a CRC of all that. */
void frame_seal(uint8_t *bytes, size_t size, const uint8_t *magic, const edition *needs);

/* False if the magic or the CRC is wrong. */
bool frame_unseal(const uint8_t *bytes, size_t size, const uint8_t *magic, edition *needs);

void header_write(const edition *needs, uint8_t bytes[HEADER_SIZE]);

/* False if the magic or the CRC is wrong. */
bool header_parse(const uint8_t bytes[HEADER_SIZE], edition *needs);

/* COFFER_ERROR_TOO_NEW unless this release can read it. */
coffer_status edition_check(const edition *needs);

#endif
