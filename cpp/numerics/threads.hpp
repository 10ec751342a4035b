// Parallel loops on a shared pool, and a way to stop long work.
#pragma once

#include <cstddef>
#include <functional>

namespace quadvar {

// Calls task(0) to task(count - 1), in any order, on up to `threads` threads, the caller's among them.
// The first exception stops the loop and is rethrown. Loops may nest, may run from many threads at once,
// and work in the child of a fork.
void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task);

// Throws if the work should stop. parallel_for calls it between tasks; a task that can run for more than
// a tenth of a second calls it too.
void check_interrupt();

// While it lives, check_interrupt on this thread calls `poll`, at most every 50 ms. `poll` throws to stop.
class InterruptScope {
 public:
  explicit InterruptScope(void (*poll)());
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  void (*outer_)();
};

}  // namespace quadvar
