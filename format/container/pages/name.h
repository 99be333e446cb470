/* Names in a page: each as the length that it shares with the one before, and the rest. */
#ifndef COFFER_CONTAINER_PAGES_NAME_H
#define COFFER_CONTAINER_PAGES_NAME_H

#include "base/buffer.h"

typedef struct {
    const char *text; /* needs no terminator */
    size_t length;
} name_view;

/* A name in a page's `bytes`, which may still move while the page is parsed. */
typedef struct {
    uint32_t at;
    uint32_t length;
} kept_name;

static inline name_view name_in(const buffer *bytes, kept_name name)
{
    return (name_view){(const char *)bytes->data + name.at, name.length};
}

/* Bytewise order; a prefix comes first. */
static inline int name_compare(name_view a, name_view b)
{
    const int order = memcmp(a.text, b.text, min_size(a.length, b.length));
    return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

static inline bool name_is(name_view name, const char *text)
{
    return name.length == strlen(text) && memcmp(name.text, text, name.length) == 0;
}

/* Takes the next component off a path, skipping empty ones and ".". False at the end. */
bool name_next_component(const char **path, name_view *component);

void name_write(name_view name, name_view previous, buffer *shared, buffer *rest);

/* Appends the name to `bytes`. */
coffer_status name_parse(cursor *shared, cursor *rest, kept_name previous, buffer *bytes,
                         kept_name *name);

#endif
