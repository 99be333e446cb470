/*
 * Scan marks (marks.h) that are kept beside an archive, in an extended attribute of its file.
 * They go there when the archive's bytes cannot take them: a packed archive holds no ctime,
 * and an update that finds no change writes nothing. They are only a cache, so failures are quiet.
 */
#ifndef COFFER_STORE_MARKS_ATTRIBUTE_H
#define COFFER_STORE_MARKS_ATTRIBUTE_H

#include "base/buffer.h"

#define MARKS_ATTRIBUTE "user.coffer.scan"

/* Attaches marks to an archive as it is now. They lapse when its bytes change. */
void marks_attribute_save(int fd, const buffer *marks);

/* Fills an empty buffer. False if the file has no marks for its present bytes. */
bool marks_attribute_load(int fd, buffer *marks);

#endif
