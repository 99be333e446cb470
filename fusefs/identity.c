#include "identity.h"

/* So many of the root's children are looked at for a time, which keeps mounting quick. */
#define DATING_CHILDREN_MAX 64

static bool describe_open(coffer_archive *archive, coffer_generation *generation)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    return coffer_get_generation(archive, (int64_t)info.generation, generation) == COFFER_OK;
}

int64_t identity_time(coffer_archive *archive)
{
    coffer_generation generation;
    if (describe_open(archive, &generation) && generation.has_time) {
        return generation.time;
    }
    int64_t newest = 0;
    coffer_entry child;
    for (uint64_t i = 0;
         i < DATING_CHILDREN_MAX && coffer_child(archive, COFFER_ROOT, i, &child) == COFFER_OK;
         i++) {
        newest = child.mtime > newest ? child.mtime : newest;
    }
    return newest;
}

static uint64_t mix(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 32;
}

uint64_t identity_stamp(coffer_archive *archive)
{
    coffer_generation generation;
    if (!describe_open(archive, &generation)) {
        return 0;
    }
    uint64_t hash = mix(0, generation.number);
    hash = mix(hash, generation.has_time ? (uint64_t)generation.time : 0);
    hash = mix(hash, generation.entry_count);
    hash = mix(hash, generation.content_size);
    return mix(hash, generation.stored_size);
}

/* Two small archives can have the same stamp, so the entry itself counts too. */
uint32_t identity_of_inode(const located_entry *found)
{
    const coffer_entry *entry = &found->entry;
    if (tree_node(found->within, entry->inode) == FUSE_ROOT_ID) {
        return 0; /* The kernel allows no other. */
    }
    uint64_t hash = mix(mix(found->within->stamp, entry->size), entry->crc32);
    /* A generation's top is also shown under the generation's number. */
    const bool has_one_name = entry->type == COFFER_TYPE_DIRECTORY
                                  ? entry->id != found->within->root
                                  : entry->link_count == 1;
    if (has_one_name) {
        hash = mix(hash, entry->parent);
        for (const char *next = entry->name; *next != '\0'; next++) {
            hash = mix(hash, (uint8_t)*next);
        }
    }
    return (uint32_t)hash;
}
