/*
 * libcoffer: write and read .coffer archives. Include this file; those below have a topic each.
 *
 * Conventions for every call:
 * - The library never prints and never exits. A call that can fail returns a coffer_status, and
 *   coffer_last_error() then gives the cause in words.
 * - Arguments are borrowed for the length of the call, unless the call says otherwise. What a
 *   callback receives is valid until the callback returns.
 * - A callback that returns a status stops the call with anything but COFFER_OK, and the call
 *   returns that status. COFFER_ERROR_CANCELLED is the status meant for that.
 * - A struct that begins with struct_size may grow. Start it from its _INIT macro: zero in a field
 *   always means the default. Other structs grow into their reserved fields.
 * - Each call says which statuses it can fail with, without their prefix COFFER_ERROR_. Besides
 *   those, a call that takes a callback can give that callback's status, and one that takes a
 *   struct with struct_size can give ARGUMENT. Two sets have names:
 *     "reading":  DAMAGED, IO, MEMORY, and for a file's content also TOO_NEW.
 *     "writing":  IO, MEMORY, INTERNAL, a callback's status, and ARGUMENT after the finish.
 * - Names and paths are bytes in no particular encoding. Paths are relative and use '/'.
 */
#ifndef COFFER_H
#define COFFER_H

#define COFFER_VERSION "1.2.0"
#define COFFER_FORMAT_VERSION 2

#include "coffer/algorithms.h"
#include "coffer/analysis.h"
#include "coffer/common.h"
#include "coffer/conversion.h"
#include "coffer/diff.h"
#include "coffer/entries.h"
#include "coffer/extract.h"
#include "coffer/generations.h"
#include "coffer/output.h"
#include "coffer/owners.h"
#include "coffer/pack.h"
#include "coffer/prune.h"
#include "coffer/reader.h"
#include "coffer/repack.h"
#include "coffer/repair.h"
#include "coffer/selection.h"
#include "coffer/update.h"
#include "coffer/verify.h"
#include "coffer/writer.h"

#endif
