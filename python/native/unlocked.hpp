// Runs the library without Python's global lock (the GIL), yet within reach of Ctrl-C.
//
// Python runs a signal's handler only when its main thread asks it to. So the calling thread takes
// the lock back a few times a second, from the library's progress callback and between its tasks.
#pragma once

#include <chrono>
#include <exception>
#include <thread>
#include <utility>

#include "arrays.hpp"

namespace native {

/// It takes the four numbers of a Progress, and returns whether to go on.
using Callback = std::optional<nb::callable>;

/// When Python exits, it ends a daemon thread that wants the lock by unwinding its stack, which
/// would abort the process from within OpenMP. So while this is armed, such a thread sleeps
/// instead.
struct SleepIfEnded {
  ~SleepIfEnded() {
    while (armed) std::this_thread::sleep_for(std::chrono::hours(1));
  }
  bool armed = true;
};

class Unlocked {
 public:
  template <std::invocable Work>
  static auto run(const Callback& progress, const Work& work) {
    std::exception_ptr error;
    auto result = [&] {
      Unlocked call(progress, error);
      return work();
    }();
    if (error) std::rethrow_exception(error);
    return result;
  }

  /// The one callback that the library is ever given. It finds the running call by the thread, so a
  /// fitted object holds nothing of Python's.
  static bool report(const kernalg::Progress& progress) { return current_->check(&progress); }

  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;

 private:
  using Clock = std::chrono::steady_clock;
  /// Prompt to a person, and long beside the 5 ms that a busy interpreter takes to yield its lock.
  static constexpr auto check_interval = std::chrono::milliseconds(100);

  Unlocked(const Callback& progress, std::exception_ptr& error)
      : progress_(progress ? progress->ptr() : nullptr),
        error_(&error),
        outer_(std::exchange(current_, this)),
        outer_hook_(std::exchange(kernalg::detail::before_task, [] {
          if (!current_->check(nullptr)) std::rethrow_exception(*current_->error_);
        })) {}

  ~Unlocked() {
    current_ = outer_;
    kernalg::detail::before_task = outer_hook_;
    lock();
  }

  /// Out of line, since no guard need run in a caller that can't throw.
  KERNALG_OUT_OF_LINE void lock() {
    SleepIfEnded guard;
    PyEval_RestoreThread(thread_);
    guard.armed = false;
  }

  /// Whether to go on. An exception is kept for later, since a cancellation stops the other threads
  /// within their tasks, and a throw would not.
  bool check(const kernalg::Progress* progress) {
    if (*error_) return false;
    const bool listened = progress != nullptr && progress_.is_valid();
    if (!listened && Clock::now() < next_check_) return true;
    next_check_ = Clock::now() + check_interval;
    lock();
    bool goes_on = false;
    try {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      goes_on = !listened ||
                nb::cast<bool>(progress_(progress->evaluations, progress->expected_evaluations,
                                         progress->iteration, progress->estimate));
    } catch (const std::exception&) {
      *error_ = std::current_exception();
    }
    thread_ = PyEval_SaveThread();
    return goes_on;
  }

  static inline thread_local Unlocked* current_ = nullptr;

  nb::handle progress_;
  std::exception_ptr* error_;
  Unlocked* outer_;  // A callback may itself call the library.
  void (*outer_hook_)();
  Clock::time_point next_check_ = Clock::now() + check_interval;
  PyThreadState* thread_ = PyEval_SaveThread();
};

/// Runs work unlocked, and gives what Python should get: the fields of a Report, or else the
/// result.
template <std::invocable Work>
auto for_python(const Callback& progress, const Work& work) {
  auto result = Unlocked::run(progress, work);
  if constexpr (std::derived_from<decltype(result), kernalg::Report>) {
    return fields_of(std::move(result));
  } else {
    return result;
  }
}

/// A member of a fitted object, whose last argument is the callback. `work` takes the object and
/// then the other arguments.
template <class Object, class... Arguments, std::invocable<const Object&, Arguments&...> Work>
auto member(Work work) {
  return [work](const Object& self, Arguments... arguments, Callback progress) {
    return for_python(progress, [&] { return work(self, arguments...); });
  };
}

}  // namespace native
