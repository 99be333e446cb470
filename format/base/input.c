#include "base/input.h"

#include "base/bytes.h"

/* Halves a failing read until the sectors at fault are found. */
static bool read_around_faults(const archive_input *input, uint8_t *buffer, size_t size,
                               uint64_t offset)
{
    if (input->read(input->context, buffer, size, offset) == COFFER_OK) {
        return true;
    }
    const uint64_t first = offset / DISK_SECTOR_SIZE;
    const uint64_t last = (offset + size - 1) / DISK_SECTOR_SIZE;
    if (first == last) {
        memset(buffer, 0, size);
        return false;
    }
    const size_t half = (size_t)((first + last + 1) / 2 * DISK_SECTOR_SIZE - offset);
    const bool lower_is_whole = read_around_faults(input, buffer, half, offset);
    return read_around_faults(input, buffer + half, size - half, offset + half) && lower_is_whole;
}

bool input_read_leniently(const archive_input *input, uint8_t *buffer, size_t size, uint64_t offset)
{
    const size_t present = offset < input->size ? (size_t)min64(size, input->size - offset) : 0;
    memset(buffer + present, 0, size - present);
    return (present == 0 || read_around_faults(input, buffer, present, offset)) && present == size;
}
