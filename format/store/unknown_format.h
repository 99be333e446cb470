/* Says what a file is when it is no archive. */
#ifndef COFFER_STORE_UNKNOWN_FORMAT_H
#define COFFER_STORE_UNKNOWN_FORMAT_H

#include "store/source.h"

/* Always a failure, for a file with neither a good header nor a good trailer. */
coffer_status unknown_format_describe(source *input);

#endif
