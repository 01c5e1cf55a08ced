#pragma once

#include <malloc.h>

namespace abeld {

/// Frames and set-up's matrices come and go by the megabyte. By default glibc maps each afresh, and
/// the page faults cost more than the arithmetic. Call this once, at the start of a program.
inline void keep_large_blocks() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
#endif
}

/// Gives back what a backlog has left behind, which would otherwise stay resident for good.
inline void release_free_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace abeld
