/* Prints the sizes of an archive's parts as JSON. */
#include <inttypes.h>
#include <stdio.h>

#include "coffer.h"

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: bench_info ARCHIVE\n", stderr);
        return 2;
    }
    coffer_archive *archive = NULL;
    if (coffer_open_path(argv[1], NULL, &archive) != COFFER_OK) {
        fprintf(stderr, "%s: %s\n", argv[1], coffer_last_error());
        return 1;
    }
    coffer_info info;
    coffer_get_info(archive, &info);
    coffer_close(archive);
    printf("{\"index\": %" PRIu64 ", \"parity\": %" PRIu64 ", \"block\": %" PRIu32 "}\n",
           info.index_size, info.parity_size, info.largest_block);
    return 0;
}
