#include "numerics/threads.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "numerics/spare_threads.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif

namespace quadvar {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::chrono::milliseconds kPollInterval(50);

// Unwinds a task whose loop has already failed elsewhere.
struct Abandoned {};

struct Loop {
  std::size_t count;
  const std::function<void(std::size_t)>& task;
  const Loop* outer;
  SpareThreads* spare;
  std::size_t vacancies;  // guarded by the pool's mutex, as is `helpers`
  std::size_t helpers = 0;
  std::atomic<std::size_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure{};

  void record_failure() {
    if (!failed.exchange(true)) failure = std::current_exception();
  }
};

thread_local void (*current_poll)() = nullptr;
thread_local Clock::time_point last_poll;
thread_local const Loop* current_loop = nullptr;
thread_local SpareThreads* current_spare = nullptr;

void work_on(Loop& loop) {
  const Loop* outer = current_loop;
  current_loop = &loop;
  try {
    for (std::size_t i = loop.next++; i < loop.count; i = loop.next++) {
      check_interrupt();
      loop.task(i);
    }
  } catch (...) {
    loop.record_failure();
  }
  current_loop = outer;
}

class Pool {
 public:
  void run(Loop& loop) {
    offer(loop);
    work_on(loop);
    std::unique_lock lock(mutex_);
    open_.erase(std::remove(open_.begin(), open_.end(), &loop), open_.end());
    while (!helper_left_.wait_for(lock, kPollInterval, [&] { return loop.helpers == 0; })) {
      lock.unlock();
      try {
        check_interrupt();
      } catch (...) {
        loop.record_failure();
      }
      lock.lock();
    }
  }

  void add(SpareThreads& spare, std::size_t count) {
    const std::lock_guard lock(mutex_);
    spare.idle += count;
    loop_opened_.notify_all();
  }

 private:
  void offer(Loop& loop) {
    const std::lock_guard lock(mutex_);
    try {
      for (; workers_ < loop.vacancies; ++workers_) std::thread([this] { serve(); }).detach();
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads do the same work
    }
    open_.push_back(&loop);
    loop_opened_.notify_all();
  }

  void serve() {
    std::unique_lock lock(mutex_);
    for (;;) {
      const auto found = std::find_if(open_.rbegin(), open_.rend(), [](const Loop* loop) {
        return loop->spare == nullptr || loop->spare->idle > 0;
      });
      if (found == open_.rend()) {
        loop_opened_.wait(lock);
        continue;
      }
      Loop& loop = **found;
      ++loop.helpers;
      if (--loop.vacancies == 0) open_.erase(std::next(found).base());
      if (loop.spare != nullptr) --loop.spare->idle;
      lock.unlock();
      current_spare = loop.spare;
      work_on(loop);
      lock.lock();
      if (loop.spare != nullptr && loop.spare->idle++ == 0 && !open_.empty()) loop_opened_.notify_one();
      --loop.helpers;
      helper_left_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable loop_opened_;
  std::condition_variable helper_left_;
  std::vector<Loop*> open_;
  std::size_t workers_ = 0;
};

// The pool is never destroyed, because its threads may outlive main. The child of a fork has none of
// those threads and perhaps a locked mutex, so it abandons the pool for a new one.
Pool& pool() {
  static Pool* instance = [] {
#ifndef _WIN32
    pthread_atfork(nullptr, nullptr, [] { instance = new Pool; });
#endif
    return new Pool;
  }();
  return *instance;
}

}  // namespace

void parallel_for(std::size_t count, int threads, const std::function<void(std::size_t)>& task) {
  if (threads <= 1 || count <= 1) {
    for (std::size_t i = 0; i < count; ++i) {
      if (i > 0) check_interrupt();
      task(i);
    }
    return;
  }
  Loop loop{count, task, current_loop, current_spare, std::min(count, static_cast<std::size_t>(threads)) - 1};
  pool().run(loop);
  if (loop.failure) std::rethrow_exception(loop.failure);
}

void SpareThreads::add(std::size_t count) { pool().add(*this, count); }

void draw_threads_from(SpareThreads* spare) { current_spare = spare; }

void check_interrupt() {
  for (const Loop* loop = current_loop; loop != nullptr; loop = loop->outer) {
    if (loop->failed.load(std::memory_order_relaxed)) throw Abandoned{};
  }
  if (current_poll == nullptr) return;
  const Clock::time_point now = Clock::now();
  if (now - last_poll < kPollInterval) return;
  last_poll = now;
  current_poll();
}

InterruptScope::InterruptScope(void (*poll)()) : outer_(current_poll) { current_poll = poll; }

InterruptScope::~InterruptScope() { current_poll = outer_; }

}  // namespace quadvar
