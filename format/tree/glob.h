/*
 * Matches one glob against a path. It has the syntax of fnmatch(), and its wildcards match a slash
 * too. Text is read as UTF-8 in every locale, so that a cron job and a terminal choose the same
 * entries. A byte that is no part of a UTF-8 character counts as one character.
 */
#ifndef COFFER_TREE_GLOB_H
#define COFFER_TREE_GLOB_H

#include <stdbool.h>

#define GLOB_CHARACTERS "*?[\\"

/* What a glob has to match. */
typedef enum {
    GLOB_PATH = 1,
    GLOB_PARENT = 2, /* the path up to any of its slashes */
    GLOB_PATH_OR_PARENT = GLOB_PATH | GLOB_PARENT
} glob_target;

bool glob_matches(const char *glob, const char *path, glob_target target);

#endif
