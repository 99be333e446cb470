#include "tree/fs/restore/claims.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

pair_key claims_key(const restore_item *item, const char *name)
{
    const size_t length = strlen(name);
    return (pair_key){(uint64_t)hash_bytes(1, name, length) << 32 | item->entry->directory,
                      (uint64_t)hash_bytes(2, name, length) << 32 | hash_bytes(3, name, length)};
}

/* Directories merge, so any number of them may claim the same. */
static bool is_directory(const restore_item *item)
{
    return item->entry->type == COFFER_TYPE_DIRECTORY;
}

/* Makes the ASCII letters small, whatever the locale. */
static void fold(const char *name, char folded[COFFER_NAME_MAX + 1])
{
    size_t i = 0;
    for (; name[i] != '\0' && i < COFFER_NAME_MAX; i++) {
        folded[i] = (char)(name[i] >= 'A' && name[i] <= 'Z' ? name[i] - 'A' + 'a' : name[i]);
    }
    folded[i] = '\0';
}

/* Whether the directory lists several names that fold to this one, or cannot be read. */
static bool lists_several(int directory, const char *folded)
{
    const int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd >= 0 ? fdopendir(fd) : NULL;
    if (!listing) {
        if (fd >= 0) {
            close(fd);
        }
        return true;
    }
    uint32_t count = 0;
    for (const struct dirent *next; count < 2 && (next = readdir(listing)) != NULL;) {
        char other[COFFER_NAME_MAX + 1];
        fold(next->d_name, other);
        count += strcmp(other, folded) == 0;
    }
    closedir(listing);
    return count >= 2;
}

/*
 * Under FUSE, each spelling of a name may have an inode number of its own, so the names are
 * compared too. Capitals sort first, so a name without any is the last of its spellings.
 */
static bool claim_name(claim_book *book, const restore_item *item, node place)
{
    restore_directory *parent = job_parent(item);
    if (parent->is_case_sensitive) {
        return true;
    }
    char folded[COFFER_NAME_MAX + 1];
    fold(item->name, folded);
    const pair_key key = claims_key(item, folded);
    uint64_t by_directory = 0;
    if (pair_map_get(&book->folded_names, key, &by_directory)) {
        parent->is_case_sensitive = lists_several(place.fd, folded);
        return parent->is_case_sensitive || (by_directory && is_directory(item));
    }
    if (strcmp(folded, item->name) != 0) {
        item_check(item, pair_map_put(&book->folded_names, key, is_directory(item)));
    }
    return true;
}

/* A file with several links may rightly be met under several names. */
static bool claim_inode(claim_book *book, const restore_item *item, const struct stat *found)
{
    const pair_key key = {found->st_dev, found->st_ino};
    uint64_t by_directory = 0;
    if (found->st_ino == 0 || (found->st_nlink > 1 && !S_ISDIR(found->st_mode))) {
        return true;
    }
    if (pair_map_get(&book->inodes, key, &by_directory)) {
        return by_directory && is_directory(item);
    }
    item_check(item, pair_map_put(&book->inodes, key, is_directory(item)));
    return true;
}

bool claims_add(claim_book *book, const restore_item *item, node place, const struct stat *found)
{
    return claim_inode(book, item, found) && claim_name(book, item, place);
}

size_t claims_size(const claim_book *book)
{
    const size_t count = book->inodes.pairs.count + book->folded_names.pairs.count;
    return count * (sizeof(pair_item) + 2 * sizeof(hash_slot));
}

void claims_clear(claim_book *book)
{
    pair_map_free(&book->inodes);
    pair_map_free(&book->folded_names);
}
