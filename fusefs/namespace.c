#include "namespace.h"

#include <endian.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The kernel's PROC_USER_INIT_INO, and its limit on the lines of a map. */
#define INITIAL_NAMESPACE_INODE 0xEFFFFFFDU
#define RANGES_MAX 340

/* An ACL's attribute is a header and then entries, whose fields are little-endian. */
#define ACL_HEADER_SIZE 4
#define ACL_USER 2
#define ACL_GROUP 8

typedef struct {
    uint16_t tag;
    uint16_t permissions;
    uint32_t id;
} acl_entry;

typedef struct {
    struct {
        uint64_t first;
        uint64_t count;
    } ranges[RANGES_MAX];
    size_t count;
} id_map;

static bool is_nested;
static id_map users;
static id_map groups;

/* A line has a range's first ID inside the namespace, its first ID outside, and its length. */
static void load_map(const char *path, id_map *map)
{
    FILE *file = fopen(path, "re");
    if (!file) {
        return;
    }
    char line[64];
    for (; map->count < RANGES_MAX && fgets(line, sizeof line, file); map->count++) {
        uint64_t fields[3];
        char *rest = line;
        for (size_t i = 0; i < 3; i++) {
            fields[i] = strtoull(rest, &rest, 10);
        }
        map->ranges[map->count].first = fields[0];
        map->ranges[map->count].count = fields[2];
    }
    fclose(file);
}

void namespace_load(void)
{
    struct stat found;
    is_nested = stat("/proc/self/ns/user", &found) == 0 && found.st_ino != INITIAL_NAMESPACE_INODE;
    if (is_nested) {
        load_map("/proc/self/uid_map", &users);
        load_map("/proc/self/gid_map", &groups);
    }
}

bool namespace_is_initial(void)
{
    return !is_nested;
}

static bool maps(const id_map *map, uint64_t id)
{
    for (size_t i = 0; i < map->count; i++) {
        if (id - map->ranges[i].first < map->ranges[i].count) {
            return true;
        }
    }
    return false;
}

bool namespace_maps_acl(const void *value, size_t size)
{
    acl_entry entry;
    for (size_t at = ACL_HEADER_SIZE; at + sizeof entry <= size; at += sizeof entry) {
        memcpy(&entry, (const uint8_t *)value + at, sizeof entry);
        const uint16_t tag = le16toh(entry.tag);
        if ((tag == ACL_USER || tag == ACL_GROUP) &&
            !maps(tag == ACL_USER ? &users : &groups, le32toh(entry.id))) {
            return false;
        }
    }
    return true;
}
