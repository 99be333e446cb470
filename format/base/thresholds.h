/*
 * The sizes and counts at which the library changes course. None is part of the format.
 *
 * Each has a second value, for the build with COFFER_SMALL_THRESHOLDS, in which a few hundred KiB
 * take every path. The simulation and the fuzzers use that build. There CROSSES() records on which
 * sides of each threshold the code has been, and the simulation fails if it has missed one.
 */
#ifndef COFFER_BASE_THRESHOLDS_H
#define COFFER_BASE_THRESHOLDS_H

#include "base/bytes.h"

#ifdef COFFER_SMALL_THRESHOLDS
#include "threshold_coverage.h"
#define THRESHOLD(shipped, small) (small)
#define CROSSES(name, condition) threshold_note(THRESHOLD_ID_##name, condition)
#else
#define THRESHOLD(shipped, small) (shipped)
#define CROSSES(name, condition) (condition)
#endif

/* ---- Parity ---- */

/* An archive that stays under 4 KiB cannot outlive the loss of 4 KiB, and is better kept tiny. */
#define TINY_SIZE THRESHOLD(3400, 1200)

/* Up to here a group has small shards, which need less parity for a stretch, but more checksums. */
#define SMALL_GROUP_SIZE THRESHOLD(256 * KIB, 8 * KIB)

/* The default's checksums cover several shards each, if there would be more of them than this. */
#define DEFAULT_CHECKSUMS THRESHOLD(128, 8)

/* A group up to this size is encoded at its end, when the best shape for it is known. */
#define HELD_GROUP_SIZE_MAX THRESHOLD(4 * MIB, 24 * KIB)

/* A full group has so many sectors of data and parity: one for each element of the field. */
#define FULL_GROUP_SHARDS THRESHOLD(65536U, 48U)

/* An index survives the loss of a stretch of at most this size. */
#define INDEX_STRETCH_MAX THRESHOLD(1 * MIB, 8 * KIB)

/* The mended shards that are kept of groups other than the one in use. */
#define MENDED_SIZE_KEPT THRESHOLD(64 * MIB, 1 * KIB)

/*
 * A disk may go on failing while it is read, so a group is examined again when its findings do not
 * help. The limit keeps a crafted archive from causing that for every block.
 */
#define REVISIONS_MAX THRESHOLD(8, 1)

/* Shards in doubt beyond the number of rows, which only scattered flipped bits can make good. */
#define EXCESS_SUSPECTS_SIZE_MAX THRESHOLD(16 * MIB, 120 * KIB)

/* Tags are sought in chunks of this size, and a chunk without one is remembered. */
#define TAG_SEARCH_CHUNK THRESHOLD(MIB, 4 * KIB)

/* ---- Taking content in ---- */

/* The most content that is judged at once. A larger file is cut into pieces. */
#define PIECE_SIZE_MAX THRESHOLD(1 * MIB, 16 * KIB)

/* A piece is cut into chunks of these sizes. */
#define CHUNK_SIZE_MIN THRESHOLD(4 * KIB, 256)
#define CHUNK_SIZE_MAX THRESHOLD(64 * KIB, 2 * KIB)

/* One anchor in this many is an edge, which adds 5 KiB to the minimum on average. */
#define ANCHORS_PER_EDGE THRESHOLD(64, 4)

/* A shorter last chunk is not worth an extent, and joins the one before. */
#define CHUNK_TAIL_MIN THRESHOLD(2 * KIB, 128)

/* A batch goes to a worker once it has so many bytes, or so many pieces. */
#define BATCH_SIZE_FULL THRESHOLD(512 * KIB, 8 * KIB)
#define BATCH_PIECES_MAX THRESHOLD(512, 8)

/*
 * The latest batches are not placed yet, however soon they are scanned. So what a file that is
 * taken out again leaves behind does not depend on the threads, and is nothing up to about 4 MiB.
 */
#define BATCHES_HELD THRESHOLD(4, 4)

/*
 * From this size, the high levels may give a file blocks apart from small files: an adaptive coder
 * learns enough from the file alone, and unlike neighbours would only blur its statistics.
 */
#define LARGE_FILE_SIZE THRESHOLD(4 * MIB, 32 * KIB)

/*
 * A file with blocks of its own has shorter holes stored as zeros, so that its tables count all
 * its bytes even where a file system happened to leave out a few pages.
 */
#define OWN_BLOCK_HOLE_MIN THRESHOLD(64 * KIB, 4 * KIB)

/*
 * What lies below a removed directory is found by going through all later nodes. Where there are
 * more than this, that waits until the end, so that many removals do not take quadratic time.
 */
#define PRUNED_AT_ONCE_MAX THRESHOLD(4096, 8)

/* A larger file of a tar is stored at once: it gains little from its neighbours. */
#define IMPORT_HELD_SIZE_MAX THRESHOLD(4 * MIB, 16 * KIB)

/*
 * The most that the waiting members may weigh, which bounds the memory for a piped tar. While the
 * members come depth first, related files are close to each other, and the small window does.
 */
#define SMALL_WINDOW_WEIGHT THRESHOLD(16 * MIB, 24 * KIB)
#define LARGE_WINDOW_WEIGHT THRESHOLD(96 * MIB, 64 * KIB)

/* A scan's worker reads this much content ahead. The committing thread reads what does not fit. */
#define READ_AHEAD_SIZE THRESHOLD(1 * MIB, 16 * KIB)

/* ---- Change detection ---- */

/* The stat cache has a record for each of so many scans. */
#define SCAN_RECORDS_MAX THRESHOLD(16, 2)

/* A record names so many inputs. With more, it covers the root. */
#define SCAN_COVERED_MAX THRESHOLD(128, 2)

/* A record names so many files that it cannot vouch for. Further ones move its horizon back. */
#define SCAN_EXCEPTIONS_MAX THRESHOLD(64, 4)

/* A record has a witness for so many clocks. */
#define SCAN_WITNESSES_MAX THRESHOLD(8, 1)

/* A scan with more mount points, followed symlinks and failures leaves only sums. */
#define SCAN_GAPS_MAX THRESHOLD(64, 2)

/* A record names so many directories. If there may be more, it also has the sums of all. */
#define SCAN_LANDMARKS_MAX THRESHOLD(256, 3)

/* A group is not cut below this cost in KiB, which is too quickly read to be worth a finer stat
 * cache. */
#define SCAN_GROUP_COST_MIN THRESHOLD(1024, 256)

/* The most that the stat cache takes for each of a few files that a generation stores anew. */
#define STAT_CACHE_SIZE_MIN THRESHOLD(1000, 200)

/* A stat cache of this size fits an extended attribute on ext4. */
#define SCAN_ATTRIBUTE_SIZE THRESHOLD(3584, 400)

/* A larger stat cache is neither written nor parsed, which bounds the memory that it can claim. */
#define STAT_CACHE_LIMIT THRESHOLD(1 * MIB, 2 * KIB)

/* The kernel writes a changed page back within about 35 seconds. Only speed depends on this. */
#define SCAN_UNWRITTEN_SECONDS THRESHOLD(60, 2)

/* ---- Blocks ---- */

/* The block size of levels 1 to 3. Higher ones have multiples of it, up to the second size. */
#define QUICK_BLOCK_SIZE THRESHOLD(1 * MIB, 16 * KIB)
#define LEVEL_BLOCK_SIZE_MAX THRESHOLD(64 * MIB, 64 * KIB)

/*
 * Level 3 parses a block up to this size lazily. Such blocks are pages of the index, or were asked
 * for to make reads quick, and there a byte or a sequence less counts for more than the time.
 * The codecs are built once, so this has no second value.
 */
#define LAZY_BLOCK_SIZE_MAX (128 * KIB)

/*
 * A block of this size decodes in about the time that the kernel takes over a small file. Smaller
 * ones save little more, and cost several percent in size.
 */
#define RANDOM_ACCESS_BLOCK_SIZE THRESHOLD(96 * KIB, 16 * KIB)

/* The blocks that are being filled hold this much together, or one and a half large blocks. */
#define OPEN_BLOCKS_SIZE THRESHOLD(8 * MIB, 24 * KIB)

/* So many blocks are filled at a time, each for a kind of content. */
#define LANES_MAX THRESHOLD(12, 3)

/*
 * A block that stays open keeps its files out of the checkpoints, so a cut would lose them. It is
 * closed once this many later blocks have been opened.
 */
#define LANE_AGE_MAX THRESHOLD(16, 4)

/*
 * Machine code is the slowest to encode, and one thread takes a whole block. So its block takes no
 * further file from this size on, lest the other threads wait for it.
 */
#define CODE_BLOCK_FULL THRESHOLD(40 * MIB, 10 * KIB)

/* The buffers of larger blocks are freed after use, since few blocks fill them. */
#define REUSED_SIZE_MAX THRESHOLD(4 * MIB, 32 * KIB)

/* ---- Finding repeats ---- */

/* The latest content that levels 1 to 3 keep to compare with. Higher ones keep up to 4 times this.
 */
#define QUICK_WINDOW_SIZE THRESHOLD(16 * MIB, 128 * KIB)

/* At this count, which takes 48 MiB, half of the spans are forgotten. */
#define WINDOW_SPANS_MAX THRESHOLD((size_t)1 << 21, 160)

/* The latest chunks that are known by their digests. A power of two. */
#define CHUNK_TABLE_MAX THRESHOLD((size_t)1 << 21, 256)

/* The latest pieces that are remembered, in 12 MiB: 256 GiB of large files. */
#define SKETCH_PIECES_MAX THRESHOLD((size_t)1 << 18, 32)

/* So many sketches wait in a list, since a small input never needs their table. */
#define SKETCHES_WAITING_MAX THRESHOLD(4096, 8)

/* The features that the table of sketches has room for. */
#define SKETCH_SLOTS THRESHOLD((size_t)1 << 20, 4 * KIB)

/* Each time that the archive gains this many extents, the least length of a reference doubles. */
#define EXTENTS_PER_DOUBLING THRESHOLD((size_t)1 << 18, 96)

/* Of the blocks that a piece could refer to, those beyond this many are not even weighed. */
#define BLOCKS_WEIGHED_MAX THRESHOLD(256, 3)

/* ---- An update's earlier files ---- */

/* A large file's CRC is not known at its start, so its copies are told by this many first bytes. */
#define HEAD_SIZE THRESHOLD(256 * KIB, 2 * KIB)

/* A smaller file at a new path costs less to store than a block of the base costs to decode. */
#define MOVED_SIZE_MIN THRESHOLD(64, 64)

/* At most this many files are compared with a file's first piece. */
#define COMPARISONS_MAX THRESHOLD(4, 1)

/* Bounds the heads that are read for one file, where very many have its size. */
#define HEADS_READ_MAX THRESHOLD(1024, 2)

/* Of the files with one name, this many around the wanted size are looked at. */
#define NAMESAKES_WEIGHED THRESHOLD(512, 4)

/* So many cells of an earlier version are known to be in the window. */
#define RECENT_CELLS THRESHOLD(16, 4)

/* One anchor in this many is a feature, which the archive keeps in about 6 bytes. */
#define ANCHORS_PER_FEATURE THRESHOLD(512, 8)

/* A changed file is sought at its own path in so many generations before the parent. */
#define ANCESTORS_RECENT THRESHOLD(8, 2)

/* So many generations may be open, and so many of them have their files indexed. */
#define ANCESTORS_OPEN_MAX THRESHOLD(256, 3)
#define ANCESTORS_INDEXED THRESHOLD(4, 2)

/* A generation with more entries is indexed only once enough content has come to pay for it. */
#define INDEXED_ENTRIES_FREE THRESHOLD(65536, 16)

/* So much may be decoded on hints before any content has paid for it. */
#define GUESSED_SIZE_FREE THRESHOLD(16 * MIB, 16 * KIB)

/* A hint can lead to a file of this size, and not only to its blocks. */
#define TRACED_SIZE_MIN THRESHOLD(256 * KIB, 8 * KIB)

/* A new version of a file of this size keeps the extents that it inherits, however short. */
#define PATCHED_SIZE_MIN THRESHOLD(2 * MIB, 24 * KIB)

/* A longer stretch of such a file that was overwritten is sought elsewhere too. */
#define OVERWRITTEN_RUN_MAX THRESHOLD(9 * KIB, 64)

/* A block of changes to such a file ends once it covers so much of the file, and has this size. */
#define PATCH_BLOCK_REACH THRESHOLD(4 * MIB, 32 * KIB)
#define PATCH_BLOCK_SIZE_MIN THRESHOLD(32 * KIB, 16)

/* A file in so few blocks is never too scattered. */
#define SCATTERED_BLOCKS_MIN THRESHOLD(8, 2)

/* ---- Checkpoints ---- */

/* Below these sizes a checkpoint would save little. An update that is cut leaves its base. */
#define FIRST_INTERVAL THRESHOLD(64 * KIB, 4 * KIB)
#define FIRST_UPDATE_INTERVAL THRESHOLD(2 * MIB, 20 * KIB)

/* A cut loses the files since the last checkpoint: 1/64 of the content, but at most this much. */
#define INTERVAL_MAX THRESHOLD(32 * MIB, 2 * KIB)

/* Checkpoints are kept or left out whole, so small ones make better use of a tight budget. */
#define CHECKPOINT_ENTRIES_WANTED THRESHOLD(1024, 8)
#define CHECKPOINT_WEIGHT_WANTED THRESHOLD(128 * KIB, 1 * KIB)

/* Unless the user chose a parity, checkpoints may take this much, and 2% of the rest. */
#define CHECKPOINTS_ALLOWANCE THRESHOLD(8 * KIB, 512)

/* ---- The index ---- */

/* The records of a leaf. Large ones compress better; small ones are cheaper to load and to change.
 */
#define SMALL_PAGE_RECORDS THRESHOLD(512, 8)
#define LARGE_PAGE_RECORDS THRESHOLD(2048, 24)
#define EXTENT_PAGE_RECORDS THRESHOLD(4096, 24)

/* The children of a branch. */
#define BRANCH_RECORDS THRESHOLD(16, 4)

/* The last leaf of blocks or attributes takes an update's records until it has this many. */
#define LAST_LEAF_RECORDS THRESHOLD(24, 4)

/* A list of extents is stored as a patch only if that saves this many records. */
#define PATCH_SAVING_MIN THRESHOLD(1024, 3)

/* So many patches of one rank are merged into one. */
#define PATCHES_MERGED THRESHOLD(32, 3)

/* A reader resolves a patch in slices of at most this many extents. */
#define SLICE_EXTENTS_MAX THRESHOLD(16384, 16)

/* So many runs of features of one size are merged into one. */
#define FEATURE_RUNS_MERGED THRESHOLD(16, 3)

/* The most features of one run, in 48 MiB: about 160 GiB of blocks. */
#define FEATURES_MAX THRESHOLD((size_t)1 << 22, 256)

/* A file with more extents always has them in the extent table. The format allows up to 32. */
#define LISTED_EXTENTS_ABOVE THRESHOLD(32, 4)

/* A leaf of entries ends at about this many stored bytes, so that an update rewrites few. */
#define LEAF_BYTES THRESHOLD(880, 64)

/*
 * An update that changes one entry in so many is likely to be followed by others that rewrite most
 * leaves anyway. It writes large leaves, which compress better.
 */
#define DENSE_UPDATE_SHARE THRESHOLD(64, 4)

/* An update with up to so many entries of its own encodes its pages as level 6 does. */
#define THOROUGH_INDEX_ENTRIES THRESHOLD(65536, 32)

/* An update with up to so many changes keeps its stat cache beside the archive, if it can. */
#define SMALL_UPDATE_CHANGES THRESHOLD(16, 4)

/* A leaf may have this many entries if they take few bytes, and their names repeat. */
#define LONG_LEAF_RECORDS THRESHOLD(3584, 32)
#define LONG_LEAF_BYTES_MAX THRESHOLD(14 * KIB, 256)

/* A page ends once it weighs this much. With the largest record it is within PAGE_SIZE_MAX. */
#define PAGE_WEIGHT THRESHOLD(256 * KIB, 1 * KIB)
#define ENTRY_PAGE_WEIGHT THRESHOLD(768 * KIB, 2 * KIB) /* no entry weighs more than 6 KiB */

/*
 * An index is written whole if it is this small, or at most this share of the generation's data.
 * That costs little, and the generation then survives the loss of every earlier index.
 */
#define UNSHARED_INDEX_SIZE THRESHOLD(4 * KIB, 1 * KIB)
#define UNSHARED_INDEX_SHARE THRESHOLD(32, 8)

/* ---- Reading ---- */

/* Trailers are sought in steps of this size. */
#define TRAILER_SEARCH_STEP THRESHOLD(256 * KIB, 2 * KIB)

/* The parsed pages that are kept. */
#define PAGE_CACHE_SIZE THRESHOLD(24 * MIB, 32 * KIB)

/* An update keeps the leaves that it has passed only of a parent with up to so many entries. */
#define CACHED_ENTRIES_MAX THRESHOLD(65536, 32)

/* The default bound on decoded blocks, unless a few of the largest need more. */
#define BLOCK_CACHE_SIZE THRESHOLD(128 * MIB, 256 * KIB)

/* A decode tells waiting readers of its progress, and can be stopped, after this many bytes. */
#define DECODE_STEP THRESHOLD(64 * KIB, 2 * KIB)

/*
 * A worker finishes a block of up to this size after its first reader has had its bytes, which
 * frees the decoder's memory and spares the next reader a wait. Larger ones take too long to decode
 * on a guess, until readers have had MUCH_READ bytes of them.
 */
#define SMALL_BLOCK_MAX THRESHOLD(4 * MIB, 16 * KIB)
#define MUCH_READ THRESHOLD(512 * KIB, 4 * KIB)

/*
 * A filtered block that is decoded in steps needs twice the memory and one more copy. Below this
 * size, waiting for the whole block costs less.
 */
#define FILTERED_STEPS_MIN THRESHOLD(3 * MIB, 12 * KIB)

/* So many evicted blocks are remembered, to see which come back. */
#define BLOCK_GHOSTS THRESHOLD(4096, 8)

/*
 * Reads count as scattered once so many blocks in a row have missed and were mostly left unread.
 */
#define SCATTERED_MISSES THRESHOLD(32, 2)

/* A stream gives this much at once, so that the sink finds it in the CPU's cache, after the CRC. */
#define STREAM_STEP THRESHOLD(1 * MIB, 4 * KIB)

/* The most that a file gets in one write of a bulk read. */
#define SEGMENT_SIZE_MAX THRESHOLD(MIB, 8 * KIB)

/* A segment of so many extents is in fragments. */
#define FRAGMENTS_MIN THRESHOLD(64, 4)

/* A piece of this length is worth a write of its own, so it is not joined to others. */
#define LONG_RANGE THRESHOLD(128 * KIB, 2 * KIB)

/*
 * An unpack starts a round once its plan takes this much memory, or half of a larger cache. That is
 * some 600,000 small files. A block that two rounds share is decoded in both.
 */
#define ROUND_MEMORY_MIN THRESHOLD(64 * MIB, 8 * KIB)

/* The least memory of a verify, since smaller plans would decode the same blocks too often. */
#define VERIFY_MEMORY_MIN THRESHOLD(12 * MIB, 42 * KIB)

/* A comparison with a directory reads the files that wait once they take this much memory. */
#define WAITING_MEMORY_MAX THRESHOLD(64 * MIB, 4 * KIB)

/* ---- Repack, prune and repair ---- */

/* A block's used ranges are joined whenever their number has doubled, and grown by this. */
#define JOIN_COUNT_MIN THRESHOLD(32, 4)

/* Beyond this many bytes that wait for their turn, a block's are placed at once, in their old
 * order. */
#define MOVED_SIZE_HELD THRESHOLD(96 * MIB, 2 * KIB)

/*
 * A prune encodes so much content again even when the waste is within its bound. That takes little
 * time, and leaves a small archive with no waste.
 */
#define FREE_ENCODING_SIZE THRESHOLD(4 * MIB, 24 * KIB)

/* A repack decodes a block that has no features, to find them, only from this size. */
#define SKETCHED_BLOCK_MIN THRESHOLD(256 * KIB, 1 * KIB)

/* Checkpoints, and all that shows a shift, are sought in steps of this size. */
#define SALVAGE_SEARCH_STEP THRESHOLD(256 * KIB, 2 * KIB)

_Static_assert(LEVEL_BLOCK_SIZE_MAX < (size_t)FULL_GROUP_SHARDS / 2 * 4096 &&
                   HELD_GROUP_SIZE_MAX < (size_t)FULL_GROUP_SHARDS / 2 * 4096,
               "a block, and a group that is held, must fit a full group at any parity");
_Static_assert(EXCESS_SUSPECTS_SIZE_MAX >= 30 * 4096,
               "a lost stretch of 4 KiB may put two spans of 16 sectors in doubt");
_Static_assert(QUICK_WINDOW_SIZE >= 8 * PIECE_SIZE_MAX,
               "recalled pieces must not push each other out");
_Static_assert(HEAD_SIZE <= PIECE_SIZE_MAX / 2, "a large file's first piece must hold its head");

#endif
