#include "fourier/timer_spectrum.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/errors.hpp"
#include "numerics/threads.hpp"

namespace quadvar {
namespace {

constexpr std::size_t kMaxNodes = std::size_t{1} << 22;
constexpr std::size_t kLongClimb = 200;
constexpr int kMaxHalvings = 10;

// The shares of the tolerance.
constexpr double kRealShare = 0.1;  // each of phi = 0, 1/2 and 1
constexpr double kNodesShare = 0.4;
constexpr double kStoppedTailShare = 0.15;
constexpr double kTailShare = 0.03;
constexpr double kAliasShare = 0.15;

class SpectrumBuilder {
 public:
  SpectrumBuilder(StoppedTransform& transform, const TimerTerms& terms, const TimerWindow& window,
                  double tolerance)
      : transform_(transform), tolerance_(tolerance) {
    // Errors at real phi are magnified by about 2 / period, and the period is at least this.
    const double deviations =
        std::sqrt(2 * std::max(std::log(std::sqrt(terms.budget) / tolerance) - 1.5, 4.0));
    const double real_tolerance =
        kRealShare * tolerance * std::min(deviations * std::sqrt(terms.budget), 1.0);
    const ComplexEstimate bond = transform.at(0, real_tolerance);
    const ComplexEstimate share = transform.at(1, real_tolerance);
    middle_ = transform.at(0.5, real_tolerance);
    // The floors keep the logarithms finite, and are within the errors.
    result_.bond = std::max(bond.value.real(), 1e-3 * bond.error + 1e-150);
    result_.share = std::max(share.value.real(), 1e-3 * share.error + 1e-150);
    result_.bond_error = bond.error;
    result_.share_error = share.error;
    log_forward_ = std::log(result_.share / result_.bond);
    const double mean = std::sqrt(result_.bond * result_.share);
    result_.variance = std::max(-8 * std::log(std::max(middle_.value.real() / mean, 1e-30)), 1e-14);
    least_variance_ = std::min(result_.variance, terms.budget);

    // A path that stops has at least the budget's variance, however little the average path has. Over the
    // root of the strike, prices fall at least as fast as e^{-|k|/2}.
    // The tails also hold the paths that overshoot it most, which is by more when they stop on an early date.
    const auto readings = [&](double t) { return static_cast<double>(terms.node_at(t) - terms.first); };
    const double early = std::pow(readings(window.begin), 0.75) * std::pow(readings(window.end), 0.25);
    const double overshoot = terms.continuous ? 0 : 3 / early;
    const double widest = std::max(result_.variance, terms.budget);
    const double first = terms.carry_at(window.begin).log_growth;
    const double last = terms.carry_at(window.end).log_growth;
    const double reach = deviations * std::sqrt(widest * (1 + overshoot));
    const double cap = 2 * std::log(8 / std::min(tolerance, 1.0));
    const double low = std::max(std::min({first, last, 0.0}) - reach, -cap);
    const double high = std::min(std::max({first, last, 0.0}) + reach, cap);
    result_.centre = 0.5 * (low + high);
    result_.step = 2 * kPi / (high - low);
    expected_reach_ = 1.3 * deviations / std::sqrt(widest);
  }

  TimerSpectrum build() && {
    differences_ = {middle_.value - control(0)};
    node_error_ = 0.5 * weight(0) * middle_.error;
    climb_stopped();
    climb_unstopped();
    double alias = take_terms();
    for (int halving = 0; halving < kMaxHalvings; ++halving) {
      const double poles = (result_.bond_error + result_.share_error) * result_.step / kPi;
      if (alias <= std::max(kAliasShare * tolerance_, node_error_ + tail_error_ + poles)) break;
      halve_step();
      alias = take_terms();
    }
    result_.error = node_error_ + tail_error_ + alias;
    return std::move(result_);
  }

 private:
  double node(std::size_t n) const { return static_cast<double>(n) * result_.step; }
  double weight(double u) const { return result_.step / (kPi * (u * u + 0.25)); }

  Complex control(double u) const {
    const double exponent = 0.5 * result_.variance * (u * u + 0.25);
    if (exponent > 100) return {};
    return std::polar(std::sqrt(result_.bond * result_.share) * std::exp(-exponent), u * log_forward_);
  }

  // Phi at a node, with an even share of the tolerance among the nodes up to `reach`.
  ComplexEstimate stopped(double u, double reach) {
    const ComplexEstimate found =
        transform_.at({0.5, u}, kNodesShare * tolerance_ * result_.step / (reach * weight(u)));
    node_error_ += weight(u) * found.error;
    return found;
  }

  // Takes Phi until it has met the unstopped transform.
  void climb_stopped() {
    std::vector<double> gaps{kInfinity, kInfinity};
    for (std::size_t n = 1;; ++n) {
      if (n == kMaxNodes) throw AccuracyError("the timer needs too many nodes: raise tolerance");
      const double u = node(n);
      const ComplexEstimate found = stopped(u, std::max(expected_reach_, 2 * u));
      differences_.push_back(found.value - control(u));
      const Complex phi(0.5, u);
      Complex unstopped;
      transform_.unstopped({&phi, 1}, {&unstopped, 1});
      gaps.push_back(std::max(std::abs(found.value - unstopped) - found.error, 0.0));
      const double rest =
          transform_.revival(u) * (transform_.has_jumps() ? slow_rest(gaps, u) : fast_rest(gaps, u));
      // A long climb also gets what the nodes have left of their share.
      const double spare = n > kLongClimb ? std::max(kNodesShare * tolerance_ - node_error_, 0.0) : 0;
      const double allowed = kStoppedTailShare * tolerance_ + spare;
      if (u * u * least_variance_ > (transform_.has_jumps() ? 16 : 8) && rest <= allowed) {
        tail_error_ += rest;
        break;
      }
    }
    stopped_nodes_ = differences_.size();
  }

  // What the gaps beyond u add up to, as a geometric series. A gap can pass near zero on its way down, so the
  // last few before it count too, faded by no more than a part of the budget's variance would do.
  double fast_rest(const std::vector<double>& gaps, double u) const {
    const auto gap = gaps.rbegin();
    const double fading = std::exp(-0.7 * least_variance_ * u * result_.step);
    double envelope = 0;
    for (auto back = std::min<std::ptrdiff_t>(2 + gaps.size() / 16, 1024); back >= 0; --back) {
      envelope = std::max(envelope * fading, gap[back]);
    }
    const double decay = std::max(gap[0] < 0.999 * gap[1] ? gap[0] / gap[1] : 0.999, fading);
    return envelope * std::min(1 / (kPi * u), 2 * weight(u) * decay / (1 - decay));
  }

  // The same if they fall as 1 / u, and swing with the jump that just uses up the budget.
  double slow_rest(const std::vector<double>& gaps, double u) const {
    const auto count = std::min<std::ptrdiff_t>(3 + static_cast<std::ptrdiff_t>(gaps.size() / 5), 1024);
    return *std::max_element(gaps.end() - count, gaps.end()) / (2 * kPi * u);
  }

  // Goes on with the unstopped transform, which is cheap, but can fall very slowly.
  void climb_unstopped() {
    for (std::size_t count = 4;; count = std::min<std::size_t>(2 * count, 1024)) {
      const std::size_t first = differences_.size();
      differences_.resize(first + count);
      fill_unstopped(first, 1);
      const double u = node(first + count - 1);
      const double size =
          std::abs(differences_.back() + control(u)) * transform_.revival(u) + std::abs(control(u));
      if (!(size / (kPi * u) > kTailShare * tolerance_) || differences_.size() >= kMaxNodes) {
        tail_error_ += size / (kPi * u);
        return;
      }
    }
  }

  // Fills every `stride`th node from `first` on.
  void fill_unstopped(std::size_t first, std::size_t stride) {
    constexpr std::size_t kBlock = 64;
    std::array<Complex, kBlock> phi;
    std::array<Complex, kBlock> values;
    for (std::size_t n = first; n < differences_.size(); n += kBlock * stride) {
      check_interrupt();
      const std::size_t count = std::min(kBlock, (differences_.size() - n + stride - 1) / stride);
      for (std::size_t i = 0; i < count; ++i) phi[i] = {0.5, node(n + i * stride)};
      transform_.unstopped({phi.data(), count}, {values.data(), count});
      for (std::size_t i = 0; i < count; ++i)
        differences_[n + i * stride] = values[i] - control(phi[i].imag());
    }
  }

  void halve_step() {
    if (differences_.size() > kMaxNodes)
      throw AccuracyError("the timer needs too many nodes: raise tolerance");
    std::vector<Complex> finer(2 * differences_.size() - 1);
    for (std::size_t n = 0; n < differences_.size(); ++n) finer[2 * n] = differences_[n];
    differences_ = std::move(finer);
    result_.step *= 0.5;
    node_error_ *= 0.5;
    stopped_nodes_ = 2 * stopped_nodes_ - 1;
    for (std::size_t n = 1; n < stopped_nodes_; n += 2) {
      differences_[n] = stopped(node(n), node(stopped_nodes_)).value - control(node(n));
    }
    fill_unstopped(stopped_nodes_, 2);
  }

  // Returns the aliasing: the size of the sum at the ends of its period, where it should have died away.
  double take_terms() {
    result_.terms.resize(differences_.size());
    for (std::size_t n = 0; n < differences_.size(); ++n)
      result_.terms[n] = differences_[n] * weight(node(n));
    result_.terms[0] *= 0.5;
    double alias = 0;
    for (const double angle : {kPi - 0.06, kPi, kPi + 0.06}) {
      const Complex turn = std::polar(1.0, -(result_.centre * result_.step + angle));
      Complex sum;
      for (std::size_t n = differences_.size(); n-- > 0;) sum = sum * turn + result_.terms[n];
      alias = std::max(alias, std::abs(sum.real()));
    }
    return alias;
  }

  StoppedTransform& transform_;
  double tolerance_;
  TimerSpectrum result_;
  double log_forward_ = 0;
  double least_variance_ = 0;
  double expected_reach_ = 0;  // of u
  ComplexEstimate middle_;
  std::vector<Complex> differences_;
  std::size_t stopped_nodes_ = 0;
  double node_error_ = 0;
  double tail_error_ = 0;
};

}  // namespace

TimerSpectrum timer_spectrum(StoppedTransform& transform, const TimerTerms& terms, const TimerWindow& window,
                             double tolerance) {
  return SpectrumBuilder(transform, terms, window, tolerance).build();
}

}  // namespace quadvar
