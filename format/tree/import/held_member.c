#include "tree/import/held_member.h"

#include <stdlib.h>
#include <string.h>

/* A fixed figure for the structs, so that the order of storing is the same on every machine. */
#define WEIGHT_OF_STRUCT 256

static size_t text_size(const char *text)
{
    return text ? strlen(text) + 1 : 0;
}

static void *append(uint8_t **next, const void *data, size_t size)
{
    void *copy = size > 0 ? memcpy(*next, data, size) : NULL;
    *next += size;
    return copy;
}

static const char *append_text(uint8_t **next, const char *text)
{
    return append(next, text, text_size(text));
}

held_member *held_member_create(const tree_entry *offer, size_t content_size)
{
    const coffer_new_entry *entry = &offer->entry;
    const size_t count = entry->attribute_count;
    size_t size = text_size(entry->path) + text_size(entry->target) + text_size(offer->spelling) +
                  text_size(offer->link_to);
    for (size_t i = 0; i < count; i++) {
        size += text_size(entry->attributes[i].name) + entry->attributes[i].size;
    }
    held_member *member =
        malloc(sizeof *member + count * sizeof(coffer_attribute) + size + content_size);
    if (!member) {
        return NULL;
    }
    *member = (held_member){.offer = *offer, .weight = size + (1 + count / 8) * WEIGHT_OF_STRUCT};
    coffer_attribute *attributes = (coffer_attribute *)(member + 1);
    uint8_t *next = (uint8_t *)(attributes + count);
    member->offer.entry.path = append_text(&next, entry->path);
    member->offer.entry.target = append_text(&next, entry->target);
    member->offer.entry.attributes = attributes;
    member->offer.spelling = append_text(&next, offer->spelling);
    member->offer.link_to = append_text(&next, offer->link_to);
    for (size_t i = 0; i < count; i++) {
        attributes[i].name = append_text(&next, entry->attributes[i].name);
        attributes[i].size = entry->attributes[i].size;
        attributes[i].value = next;
        append(&next, entry->attributes[i].value, attributes[i].size);
    }
    member->content = content_size > 0 ? next : NULL;
    return member;
}

void held_member_free(held_member *member)
{
    while (member) {
        held_member *next = member->links;
        free(member);
        member = next;
    }
}
