/* Changes to a mode, written as for chmod: "644", "go-w", "u=rwX,go=rX". */
#ifndef COFFER_TREE_MODE_CHANGE_H
#define COFFER_TREE_MODE_CHANGE_H

#include "coffer.h"

/* The mode after the changes, which coffer_check_mode() has accepted. NULL changes nothing. */
uint32_t mode_change_apply(const char *changes, uint32_t mode, bool is_directory);

#endif
