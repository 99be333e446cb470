/* The former names of what base/hash_table.h declares. */
#include "base/hash_table.h"

#define intern_set hash_table
#define intern_hash hash_bytes
#define intern_find hash_table_find
#define intern_add hash_table_add
#define intern_free hash_table_free
