/* ---- Hints. They change how quickly content is read, and never what is read. ---- */

/*
 * Announces the files that will be read next, in that order, each once from start to end. Their
 * blocks are decoded ahead, and a block that must leave the cache leaves behind the bytes that are
 * about to be read. So files that are scattered over many blocks are read quickly too, within the
 * cache's size. The array is copied, and replaces the plan before it; a count of 0 just ends that.
 * Fails with MEMORY.
 */
COFFER_API coffer_status coffer_plan_reads(coffer_archive *archive, const coffer_id *files,
                                           size_t count);

/*
 * Raises a default cache_size to `size`, as far as that fits the machine, for a program that keeps
 * an archive open for long. Call it before the first read.
 */
COFFER_API void coffer_widen_cache(coffer_archive *archive, uint64_t size);

/* The cache_size that is in force, which for the default depends on the archive and the machine. */
COFFER_API uint64_t coffer_cache_size(coffer_archive *archive);
