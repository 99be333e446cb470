#include "container/pages/name.h"

#include "base/error.h"

bool name_next_component(const char **path, name_view *component)
{
    do {
        const char *start = *path + strspn(*path, "/");
        *path = strchrnul(start, '/');
        *component = (name_view){start, (size_t)(*path - start)};
    } while (name_is(*component, "."));
    return component->length > 0;
}

void name_write(name_view name, name_view previous, buffer *shared, buffer *rest)
{
    const size_t limit = min_size(name.length, previous.length);
    size_t common = 0;
    while (common < limit && name.text[common] == previous.text[common]) {
        common++;
    }
    buffer_put_varint(shared, common);
    buffer_put(rest, name.text + common, name.length - common);
    buffer_put(rest, "", 1);
}

coffer_status name_parse(cursor *shared, cursor *rest, kept_name previous, buffer *bytes,
                         kept_name *name)
{
    const uint32_t common = cursor_at_most(shared, previous.length);
    size_t added = 0;
    const char *text = cursor_string(rest, COFFER_NAME_MAX - common, &added);
    if (shared->failed || rest->failed) {
        return FAIL_DAMAGED("damaged index: a name is cut or past the limit of %d bytes",
                            COFFER_NAME_MAX);
    }
    uint8_t *room = buffer_room(bytes, common + added);
    if (!room) {
        return FAIL_MEMORY();
    }
    memcpy(room, bytes->data + previous.at, common);
    memcpy(room + common, text, added);
    *name = (kept_name){(uint32_t)bytes->size, common + (uint32_t)added};
    bytes->size += name->length;
    const name_view whole = name_in(bytes, *name);
    if (memchr(text, '/', added) || name_is(whole, ".") || name_is(whole, "..")) {
        return FAIL_DAMAGED("damaged index: a name is \".\" or \"..\", or has a slash");
    }
    return COFFER_OK;
}
