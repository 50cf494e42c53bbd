#pragma once

#include <algorithm>
#include <atomic>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "kernalg/core/tuning.hpp"
#include "kernalg/core/types.hpp"

namespace kernalg::detail {

/// The threads that a request for this many gets; 0 asks for all.
inline Index thread_count([[maybe_unused]] int threads) {
#ifdef _OPENMP
  if (threads <= 0) return omp_get_max_threads();
  constexpr int granted = core_tuning::unchecked_threads;
  return threads <= granted ? threads : std::min(threads, std::max(granted, omp_get_num_procs()));
#else
  return 1;
#endif
}

/// A front end may have its own thread run this before each task, and throw from it to abandon the
/// call. That reaches work which no Monitor watches, such as a build. The library never sets it.
inline thread_local void (*before_task)() = nullptr;

/// Calls task(context, i) for each i below count. Not a template, so it is compiled once.
KERNALG_OUT_OF_LINE inline void run_tasks(Index count, [[maybe_unused]] int threads,
                                          void (*task)(const void*, Index), const void* context) {
  const auto run = [=](Index i) {
    if (before_task != nullptr) before_task();
    task(context, i);
  };
#ifdef _OPENMP
  if (const auto team = static_cast<int>(std::min(thread_count(threads), count)); team > 1) {
    // No exception may leave an OpenMP region. The lowest task's is kept: the one that a single
    // thread would have met.
    std::atomic<Index> next = 0;
    std::atomic<Index> first_failure = count;
    std::exception_ptr failure;
#pragma omp parallel num_threads(team)
    for (Index i = next++; i < first_failure; i = next++) {
      try {
        run(i);
      } catch (...) {
#pragma omp critical(kernalg_failure)
        if (i < first_failure) {
          first_failure = i;
          failure = std::current_exception();
        }
      }
    }
    if (failure) std::rethrow_exception(failure);
    return;
  }
#endif
  for (Index i = 0; i < count; ++i) run(i);
}

/// Runs task(0), ..., task(count - 1) on up to `threads` threads (0 for all). To keep results
/// independent of the thread count, cut work into tasks by its size alone, and combine what they
/// return in order.
template <std::invocable<Index> Task>
void parallel_for(Index count, int threads, const Task& task) {
  run_tasks(
      count, threads, [](const void* context, Index i) { (*static_cast<const Task*>(context))(i); },
      &task);
}

/// Runs task(first, size) over [0, count) in ranges of `step`.
template <std::invocable<Index, Index> Task>
void parallel_ranges(Index count, Index step, int threads, const Task& task) {
  parallel_for(divide_up(count, step), threads,
               [&](Index i) { task(i * step, std::min(step, count - i * step)); });
}

}  // namespace kernalg::detail
