// Timerlets under the 3/2 model. A level is Kwok's h, and a change is the integral of his g against
// h - 1 over the next step. A clock that starts later is averaged over the variance at its start.
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "models/three_halves/parts.hpp"
#include "models/three_halves/restart.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA::three_halves {
namespace {

// A level below e^kNegligible needs no accurate change.
constexpr double kNegligible = -45;

// The rows of a grid for one phi and one real part of z, from each of several variances at the start.
class Rows {
 public:
  Rows(const ThreeHalvesLaw& law, const TimerletGrid& grid, double start, Span<const double> log_variance,
       Complex phi, double real_z)
      : law_(law), grid_(grid), phi_(phi) {
    std::vector<ThreeHalvesLaw::Stretch> stretches;
    for (const double t : grid.times) stretches.push_back(law.stretch(start, t));
    for (const double log_v : log_variance) {
      for (const auto& stretch : stretches) log_y_.push_back(log_v + stretch.log_time);
    }
    if (grid.steps_per_time == 0) return;
    Integrands integrands;
    integrands.phi = phi.real();
    integrands.z = real_z;
    integrands.least_u = integrands.most_u = phi.imag();
    integrands.oscillates = true;
    integrands.floor = kNegligible + real_z * grid.budget;
    // Over the step the phase turns back by what it gained before, so it adds no frequency.
    rule_.emplace(law, log_y_, integrands);
    const std::size_t size = rule_->nodes().size();
    std::vector<double> next_log_y(size * grid.steps_per_time);
    for (std::size_t period = 0; period < log_y_.size(); ++period) {
      const std::size_t i = period % grid.times.size();
      for (std::size_t s = 0; s < grid.steps_per_time; ++s) {
        const double t = grid.times[i];
        const double shift = log_variance[period / grid.times.size()] + stretches[i].log_growth +
                             law.stretch(t, t + grid.steps[i * grid.steps_per_time + s]).log_time;
        for (std::size_t k = rule_->first_node(period), n = rule_->node_count(period); n > 0; ++k, --n) {
          next_log_y[s * size + k] = shift + rule_->nodes()[k];
        }
      }
    }
    gains_.resize(next_log_y.size());
    for (std::size_t k = 0; k < gains_.size(); k += kLanes) {
      store(expm1(law.log_transform(CVec(phi), CVec(0.0), load(next_log_y, k))), gains_, k);
    }
  }

  // Fills out[variance * grid.rows() + row].
  void evaluate(const CVec& z, std::vector<CVec>& out) {
    const CVec offset = z * Vec(-grid_.budget);
    out.resize(log_y_.size() * grid_.rows_per_time());
    if (rule_) rule_->make_tilt(CVec(phi_), z, tilt_);
    auto row = out.begin();
    for (std::size_t period = 0; period < log_y_.size(); ++period) {
      if (!rule_) {
        *row++ = exp(law_.log_transform(CVec(phi_), z, Vec(log_y_[period])) + offset);
        continue;
      }
      rule_->weigh(period, tilt_, offset, weights_);
      *row++ = weights_.mass();
      for (std::size_t s = 0; s < grid_.steps_per_time; ++s) {
        const Complex* gain = &gains_[s * rule_->nodes().size() + rule_->first_node(period)];
        *row++ = weights_.expect([gain](std::size_t k) { return CVec(gain[k]); });
      }
    }
  }

 private:
  const ThreeHalvesLaw& law_;
  const TimerletGrid& grid_;
  Complex phi_;
  std::vector<double> log_y_;
  std::optional<KernelRule> rule_;
  std::vector<Complex> gains_;  // h - 1, for each step and node
  KernelRule::Tilt tilt_;
  KernelRule::Weights weights_;
};

class Batch final : public TimerletBatch {
 public:
  Batch(const ThreeHalvesLaw& law, double start, TimerletGrid grid)
      : law_(law), start_(start), grid_(std::move(grid)) {}

  void evaluate(Complex phi, Span<const Complex> z, TimerletRows out) override {
    if (z.empty()) return;
    prepare(phi, z);
    const std::size_t rows = grid_.rows();
    for (std::size_t k = 0; k < z.size(); k += kLanes) {
      rows_->evaluate(load(z, k), values_);
      for (std::size_t row = 0; row < rows; ++row) {
        const CVec value = restart_ ? restart_->expect([&](std::size_t i) { return values_[i * rows + row]; })
                                    : values_[row];
        store(value.re, out.real + row * out.stride + k);
        store(value.im, out.imaginary + row * out.stride + k);
      }
      if (restart_) check_interrupt();
    }
  }

 private:
  void prepare(Complex phi, Span<const Complex> z) {
    double real_z = z[0].real();
    double reach = 0;
    for (const Complex& value : z) {
      real_z = std::max(real_z, value.real());
      if (start_ > 0) reach = std::max(reach, std::abs(value));
    }
    if (rows_ && phi == phi_ && real_z == real_z_ && reach <= reach_) return;
    phi_ = phi;
    real_z_ = real_z;
    reach_ = 2 * reach;
    if (start_ > 0) restart_.emplace(law_, start_, Restart::for_transforms(law_, phi, reach_));
    rows_.emplace(law_, grid_, start_, restart_ ? restart_->log_variance() : Span(&law_.log_v0, 1), phi,
                  real_z);
  }

  const ThreeHalvesLaw& law_;
  double start_;
  TimerletGrid grid_;
  Complex phi_;
  double real_z_ = 0;
  double reach_ = 0;
  std::optional<Restart> restart_;
  std::optional<Rows> rows_;
  std::vector<CVec> values_;
};

class Clock final : public TimerClock {
 public:
  Clock(const ThreeHalvesLaw& law, double start) : law_(law), start_(start) {}

  std::unique_ptr<TimerletBatch> prepare(const TimerletGrid& grid) const override {
    return std::make_unique<Batch>(law_, start_, grid);
  }

  void cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const override {
    if (start_ > 0) return later_cumulant(t, phi, z, out);
    const Vec log_y(law_.log_y(t));
    for (std::size_t i = 0; i < phi.size(); i += kLanes) {
      store(law_.cumulant(load(phi, i), load(z, i), log_y), out, i);
    }
  }

  double log_odds_of_spending(double t, double budget, double phi) const override {
    const double log_time = law_.stretch(start_, t).log_time;
    const auto bound = [&](Vec log_v) { return law_.log_odds_above(budget, phi, log_v + log_time); };
    if (start_ == 0) return bound(Vec(law_.log_v0)).get(0);
    return Restart(law_, start_, Restart::for_transforms(law_, phi, 0)).log_expect(bound);
  }

 private:
  // Tail bounds are made of this, so the sum is exact for a law that differs by the rule's cut tails.
  void later_cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const {
    const double log_time = law_.stretch(start_, t).log_time;
    std::map<double, Restart> restarts;
    for (std::size_t i = 0; i < phi.size(); ++i) {
      const Restart& restart =
          restarts.try_emplace(phi[i], law_, start_, Restart::for_transforms(law_, phi[i], 0)).first->second;
      out[i] = restart.log_expect([&](Vec log_v) { return law_.cumulant(phi[i], z[i], log_v + log_time); });
    }
  }

  const ThreeHalvesLaw& law_;
  double start_;
};

}  // namespace

std::unique_ptr<TimerClock> timer_clock(const ThreeHalvesLaw& law, double start) {
  if (start > 0 && !KernelRule::can_resolve(law, law.log_y(start))) return nullptr;
  return std::make_unique<Clock>(law, start);
}

}  // namespace quadvar::QV_ISA::three_halves
