/* The command line of cofferfs, which is parsed and never run. */
#include "fusefs/options.h"
#include "fuzz/words.h"

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "mount-options" : NULL;
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    ADD_TEXT_SEED("cofferfs\0x\0y\0-f\0-o\0cache=64MiB,threads=2,uid=7,subdir=a\\,b,generation=-2");
    ADD_TEXT_SEED("cofferfs\0-ogenerations,offset=4K,max_read=4096,allow_root,x-a,nofail\0x\0y");
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    word_list line = word_list_split(data, size);
    options parsed;
    if (options_parse(line.count, line.items, &parsed) == EXIT_DONE &&
        parsed.action == ACTION_MOUNT) {
        FUZZ_REQUIRE(parsed.archive && parsed.mount_point && parsed.threads > 0);
        FUZZ_REQUIRE((parsed.generation != 0) + (parsed.label != NULL) + parsed.all_generations <=
                     1);
    }
    options_free(&parsed);
    word_list_free(&line);
}
