// Ways to sum the timerlets over a stretch of time from their values at a few times.
//
// With w_j the carry's weight and Delta_j the step after date j, neighbouring timerlets cancel into
//
//   sum over j of (w_{j+1} - w_j) level(t_j) + w_{j+1} change(t_j, Delta_j),
//
// each on {I < budget}. Continuous monitoring is its limit.
#pragma once

#include <memory>

#include "fourier/timer_terms.hpp"
#include "models/timerlets.hpp"

namespace quadvar {

struct RuleSum {
  Complex value;
  double time_error = 0;  // more times would lower it
  double step_error = 0;  // more steps would
};

class TimerRule {
 public:
  virtual ~TimerRule() = default;

  TimerletBatch& batch() { return *batch_; }
  virtual std::size_t rows() const = 0;

  // Gets ready for phi, and writes what an error in each row costs. False if the rule cannot serve it.
  virtual bool weigh(Complex phi, Span<double> row_weights) = 0;

  // The sum for that phi, from the inverted rows.
  virtual RuleSum sum(Span<const Complex> rows) const = 0;

 protected:
  std::unique_ptr<TimerletBatch> batch_;
};

inline constexpr std::size_t kMaxTimes = 48;

// Every date from node `begin` to before `end`, of which there are at most kMaxTimes.
std::unique_ptr<TimerRule> each_date(const TimerClock& clock, const TimerTerms& terms, std::size_t begin,
                                     std::size_t end);

// The same dates from `times` nodes, and up to `steps` steps at each.
std::unique_ptr<TimerRule> sampled_dates(const TimerClock& clock, const TimerTerms& terms, std::size_t begin,
                                         std::size_t end, std::size_t times, std::size_t steps);

// Continuous monitoring between two times that have no node between them.
std::unique_ptr<TimerRule> all_times(const TimerClock& clock, const TimerTerms& terms, double begin,
                                     double end, std::size_t times);

}  // namespace quadvar
