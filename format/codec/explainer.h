/* Where a codec writes its explanation: sections of lines, each cut with a notice when long. */
#ifndef COFFER_CODEC_EXPLAINER_H
#define COFFER_CODEC_EXPLAINER_H

#include "codec/codec.h"

#define EXPLAIN_SECTION_LINES 80

struct explainer {
    coffer_line_fn line;
    void *context;
    coffer_status status; /* the first refusal by `line`; nothing is sent after it */
    size_t section_lines; /* sent or cut */
};

/* Ends the section before, and starts one. */
void explain_section(explainer *out, const char *title);
void explain_line(explainer *out, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Ends the last section. The codec's caller does this. */
void explain_end(explainer *out);

/* Bytes as printable ASCII with C escapes, ending in "..." where they do not fit. */
typedef struct {
    char text[72];
} shown_bytes;

shown_bytes explain_bytes(const uint8_t *data, size_t size);

#endif
