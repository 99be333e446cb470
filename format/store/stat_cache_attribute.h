/*
 * A stat cache that is kept beside an archive, in an extended attribute of its file.
 * It goes there when the archive's bytes should not take it: a packed archive holds no ctime, and
 * an update that finds little change should write little. It is only a cache, so failures are
 * quiet.
 */
#ifndef COFFER_STORE_STAT_CACHE_ATTRIBUTE_H
#define COFFER_STORE_STAT_CACHE_ATTRIBUTE_H

#include "base/buffer.h"

#define STAT_CACHE_ATTRIBUTE "user.coffer.scan"

/* Attaches a cache to an archive as it is now. It lapses when its bytes change. */
void stat_cache_attribute_save(int fd, const buffer *cache);

/* Fills an empty buffer. False if the file has no stat cache for its present bytes. */
bool stat_cache_attribute_load(int fd, buffer *cache);

#endif
