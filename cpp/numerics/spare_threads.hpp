// One limit for the parallel loops that several threads start.
#pragma once

#include <cstddef>

namespace quadvar {

// How many of the pool's threads may help those loops at once. It starts at zero, and must outlive the loops.
struct SpareThreads {
  void add(std::size_t count);

  std::size_t idle = 0;  // guarded by the pool's mutex
};

// From now on, the loops that this thread starts get help only from `spare`; or, if that is null, as they
// ask.
void draw_threads_from(SpareThreads* spare);

}  // namespace quadvar
