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

template <class Real>
Real with_slope(double value, double slope) {
  if constexpr (kMoves<Real>) {
    return {value, slope};
  } else {
    return value;
  }
}

// A grid, and how it moves.
struct Request {
  TimerletGrid grid;
  double start = 0;
  TimerletMove move;
};

// The rows of a grid for one phi and one real part of z, from each of several variances at the start.
template <class Real>
class Rows {
 public:
  using Number = Lifted<Real, CVec>;

  Rows(const LawOf<Real>& law, const Request& request, Span<const Real> log_variance, Complex phi,
       double real_z)
      : law_(law), grid_(request.grid), phi_(phi) {
    const auto time = [&](std::size_t i) { return with_slope<Real>(grid_.times[i], request.move.time); };
    const Real start = with_slope<Real>(request.start, request.move.start);
    std::vector<typename LawOf<Real>::Stretch> stretches;
    for (std::size_t i = 0; i < grid_.times.size(); ++i) stretches.push_back(law.stretch(start, time(i)));
    for (const Real& log_v : log_variance) {
      for (const auto& stretch : stretches) log_y_.push_back(log_v + stretch.log_time);
    }
    if (grid_.steps_per_time == 0) return;
    Integrands integrands;
    integrands.phi = phi.real();
    integrands.z = real_z;
    integrands.least_u = integrands.most_u = phi.imag();
    integrands.oscillates = true;
    integrands.floor = kNegligible + real_z * grid_.budget;
    // Over the step the phase turns back by what it gained before, so it adds no frequency.
    rule_.emplace(law, log_y_, integrands);
    const std::size_t size = rule_->nodes().size();
    std::vector<Real> next_log_y(size * grid_.steps_per_time);
    for (std::size_t period = 0; period < log_y_.size(); ++period) {
      const std::size_t i = period % grid_.times.size();
      for (std::size_t s = 0; s < grid_.steps_per_time; ++s) {
        const double step = grid_.steps[i * grid_.steps_per_time + s];
        const Real shift =
            log_variance[period / grid_.times.size()] + stretches[i].log_growth +
            law.stretch(time(i), time(i) + with_slope<Real>(step, step * request.move.step)).log_time;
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
  void evaluate(const CVec& z, std::vector<Number>& out) {
    const Number offset(z * Vec(-grid_.budget));
    out.resize(log_y_.size() * grid_.rows_per_time());
    if (rule_) rule_->make_tilt(CVec(phi_), z, tilt_);
    auto row = out.begin();
    for (std::size_t period = 0; period < log_y_.size(); ++period) {
      if (!rule_) {
        *row++ = exp(law_.log_transform(CVec(phi_), z, Lifted<Real, Vec>(log_y_[period])) + offset);
        continue;
      }
      rule_->weigh(period, tilt_, offset, weights_);
      *row++ = weights_.mass();
      for (std::size_t s = 0; s < grid_.steps_per_time; ++s) {
        const auto* gain = &gains_[s * rule_->nodes().size() + rule_->first_node(period)];
        *row++ = weights_.expect([gain](std::size_t k) { return Number(gain[k]); });
      }
    }
  }

 private:
  const LawOf<Real>& law_;
  const TimerletGrid& grid_;
  Complex phi_;
  std::vector<Real> log_y_;
  std::optional<KernelRule<Real>> rule_;
  std::vector<Lifted<Real, Complex>> gains_;  // h - 1, for each step and node
  typename KernelRule<Real>::Tilt tilt_;
  typename KernelRule<Real>::Weights weights_;
};

// The timerlets, or for a Real that moves, their slopes.
template <class Real>
class Batch final : public TimerletBatch {
 public:
  using Number = Lifted<Real, CVec>;

  Batch(const LawOf<Real>& law, Request request) : law_(law), request_(std::move(request)) {}

  void evaluate(Complex phi, Span<const Complex> z, TimerletRows out) override {
    if (z.empty()) return;
    prepare(phi, z);
    const std::size_t rows = request_.grid.rows();
    for (std::size_t k = 0; k < z.size(); k += kLanes) {
      rows_->evaluate(load(z, k), values_);
      for (std::size_t row = 0; row < rows; ++row) {
        const Number value = restart_
                                 ? restart_->expect([&](std::size_t i) { return values_[i * rows + row]; })
                                 : values_[row];
        store(wanted(value).re, out.real + row * out.stride + k);
        store(wanted(value).im, out.imaginary + row * out.stride + k);
      }
      if (restart_) check_interrupt();
    }
  }

 private:
  static const CVec& wanted(const CVec& value) { return value; }
  static const CVec& wanted(const Dual<CVec>& value) { return value.slope(); }

  void prepare(Complex phi, Span<const Complex> z) {
    double real_z = z[0].real();
    double reach = 0;
    for (const Complex& value : z) {
      real_z = std::max(real_z, value.real());
      if (request_.start > 0) reach = std::max(reach, std::abs(value));
    }
    if (rows_ && phi == phi_ && real_z == real_z_ && reach <= reach_) return;
    phi_ = phi;
    real_z_ = real_z;
    reach_ = 2 * reach;
    if (request_.start > 0) {
      restart_.emplace(law_, with_slope<Real>(request_.start, request_.move.start),
                       transform_integrands(law_.still(), phi, reach_));
    }
    rows_.emplace(law_, request_, restart_ ? restart_->log_variance() : Span<const Real>(&law_.log_v0, 1),
                  phi, real_z);
  }

  const LawOf<Real>& law_;
  Request request_;
  Complex phi_;
  double real_z_ = 0;
  double reach_ = 0;
  std::optional<Restart<Real>> restart_;
  std::optional<Rows<Real>> rows_;
  std::vector<Number> values_;
};

class Clock final : public TimerClock {
 public:
  Clock(const MovingThreeHalvesLaw& law, double start) : moving_(law), law_(law.still()), start_(start) {}

  std::unique_ptr<TimerletBatch> prepare(const TimerletGrid& grid) const override {
    return std::make_unique<Batch<double>>(law_, Request{grid, start_, {}});
  }

  std::unique_ptr<TimerletBatch> prepare_slopes(const TimerletGrid& grid,
                                                const TimerletMove& move) const override {
    return std::make_unique<Batch<Moving>>(moving_, Request{grid, start_, move});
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
    return Restart<double>(law_, start_, transform_integrands(law_, phi, 0)).log_expect(bound);
  }

 private:
  // Tail bounds are made of this, so the sum is exact for a law that differs by the rule's cut tails.
  void later_cumulant(double t, Span<const double> phi, Span<const double> z, Span<double> out) const {
    const double log_time = law_.stretch(start_, t).log_time;
    std::map<double, Restart<double>> restarts;
    for (std::size_t i = 0; i < phi.size(); ++i) {
      const Restart<double>& restart =
          restarts.try_emplace(phi[i], law_, start_, transform_integrands(law_, phi[i], 0)).first->second;
      out[i] = restart.log_expect([&](Vec log_v) { return law_.cumulant(phi[i], z[i], log_v + log_time); });
    }
  }

  const MovingThreeHalvesLaw& moving_;
  const ThreeHalvesLaw& law_;
  double start_;
};

}  // namespace

std::unique_ptr<TimerClock> timer_clock(const MovingThreeHalvesLaw& law, double start) {
  if (start > 0 && !KernelNodes::can_resolve(law.still(), law.still().log_y(start))) return nullptr;
  return std::make_unique<Clock>(law, start);
}

}  // namespace quadvar::QV_ISA::three_halves
