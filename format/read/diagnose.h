/* Says what a file is when it is no archive. */
#ifndef COFFER_READ_DIAGNOSE_H
#define COFFER_READ_DIAGNOSE_H

#include "read/source.h"

/* Always a failure, for a file with neither a good header nor a good trailer. */
coffer_status diagnose_stranger(source *input);

#endif
