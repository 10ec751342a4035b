// Lewis's integral by the trapezoid rule, with its aliasing and truncation both bounded.
//
// Write o(k) for the time value over sqrt(F K). Lewis's integral is e^{-|k|/2} - o(k), and a step of
// 2 pi / L gives the sum of that over k + mL. The first term's sum is geometric, so it is taken out exactly.
// Moment bounds find the window of strikes outside which o is negligible, and L is its width.
#include <cmath>
#include <optional>

#include "fourier/european.hpp"
#include "fourier/lewis_integrand.hpp"
#include "fourier/lewis_panels.hpp"

namespace quadvar::QV_ISA {
namespace {

constexpr std::size_t kBlock = LewisIntegrand::kBlock;
constexpr std::size_t kMaxNodes = 2048;  // beyond this, panels are cheaper
constexpr double kMinPeriod = 0.02;      // below this, taking out the geometric sum costs digits
constexpr double kFarthestStrike = 8;    // the log strike up to which the tolerance is planned for

// On one side of the money, o(k) <= exp(log_scale - rate |k|).
struct Wing {
  double log_scale = 0;
  double rate = 0.5;
  double edge(double log_level) const { return (log_scale - log_level) / rate; }
};

// Chernoff's bound with the power 1/2 + side * rate, for the best rate on a falling ladder from `top`.
Wing bound_wing(const Transform& model, double t, double side, double top, double log_level) {
  constexpr std::size_t kRungs = 8;
  constexpr double kRatio = 0.7;
  Wing best;
  for (double rate = top; rate > 0.55;) {
    std::array<double, kRungs> power;
    std::array<double, kRungs> scale;
    for (double& p : power) {
      p = 0.5 + side * std::max(rate, 0.55);
      rate *= kRatio;
    }
    model.cumulant(t, power, {}, scale);
    for (std::size_t i = 0; i < kRungs; i += kLanes) {
      const Vec excess = abs(load(&power[i]) - 0.5) - 0.5;
      store(load(&scale[i]) - excess * log1p(1.0 / excess) - log1p(excess), &scale[i]);
    }
    for (std::size_t i = 0; i < kRungs; ++i) {
      const Wing wing{scale[i], std::abs(power[i] - 0.5)};
      if (wing.edge(log_level) < best.edge(log_level)) best = wing;
    }
    if (best.rate > std::abs(power.back() - 0.5)) break;
  }
  return best;
}

struct Window {
  Wing puts;
  Wing calls;
  double level;  // the error that each source may add to o
  double lower;
  double upper;
};

Window find_window(const Transform& model, double t, double tolerance) {
  const std::array<double, 1> half{0.5};
  std::array<double, 1> log_moment{};
  model.cumulant(t, half, {}, log_moment);
  const double variance = std::max(-8 * log_moment[0], 1e-14);
  const double first_level = std::log(tolerance / 8);
  // A normal X is bounded best at sqrt(-2 ln(level) / variance); a thin wing, somewhat above.
  const double top = 2 * std::sqrt(-2 * first_level / variance);
  const Wing puts = bound_wing(model, t, -1, top, first_level);
  const Wing calls = bound_wing(model, t, 1, top, first_level);
  const double log_level = first_level - 0.5 * std::clamp(calls.edge(first_level), 0.0, kFarthestStrike);
  return {puts, calls, std::exp(log_level), -std::max(puts.edge(log_level), 0.5 * kMinPeriod),
          std::max(calls.edge(log_level), 0.5 * kMinPeriod)};
}

class Trapezoid {
 public:
  // Empty if the transform decays too slowly.
  static std::optional<Trapezoid> sample(LewisIntegrand& integrand, double period, double level) {
    Trapezoid rule(period, integrand.channels());
    for (std::size_t first = 0; first < kMaxNodes; first += kBlock) {
      LewisIntegrand::Nodes u;
      for (std::size_t i = 0; i < kBlock; ++i) u[i] = rule.step_ * static_cast<double>(first + i);
      const std::size_t at = rule.samples_.size();
      rule.samples_.resize(at + rule.stride_);
      integrand.sample(u, {&rule.samples_[at], rule.stride_});
      if (const double tail = integrand.tail(); tail <= level) {
        for (std::size_t channel = 0; channel < rule.stride_; channel += kBlock)
          rule.samples_[channel] *= 0.5;
        rule.error_ = tail + 4 * kEpsilon * (2 + 4 / period);
        return rule;
      }
      // Give up early if even a normal's decay from here would not be enough.
      const double reach = static_cast<double>(kMaxNodes) / static_cast<double>(first + kBlock);
      if (integrand.exponent().back().real() * reach * reach > std::log(level * kPi * u.back() * reach))
        break;
    }
    return std::nullopt;
  }

  double error() const { return error_; }

  // Horner's rule in e^{-i step k}, as four chains to hide the latency.
  Vec integral(std::size_t channel, Vec k) const {
    const CVec turn = cis(-step_ * k);
    const CVec square = turn * turn;
    const CVec fourth = cis(-4 * step_ * k);
    std::array<CVec, 4> sums;
    sums.fill(CVec(0.0));
    for (std::size_t end = samples_.size(); end > 0; end -= stride_) {
      const Complex* block = &samples_[end - stride_ + channel * kBlock];
      for (std::size_t i = kBlock; i > 0; i -= 4) {
        for (std::size_t j = 0; j < 4; ++j) sums[j] = fma(sums[j], fourth, CVec(block[i - 4 + j]));
      }
    }
    const Vec sum = step_ * fma(fma(sums[3], turn, sums[2]), square, fma(sums[1], turn, sums[0])).re;
    if (channel > 0) return sum;
    const Vec near = exp(-0.5 * abs(k));
    return sum - images_ * (near + 1.0 / near);
  }

 private:
  Trapezoid(double period, std::size_t channels)
      : step_(2 * kPi / period), images_(1 / std::expm1(0.5 * period)), stride_(channels * kBlock) {
    samples_.reserve(16 * stride_);
  }

  double step_;
  double images_;
  std::size_t stride_;
  std::vector<Complex> samples_;  // by block, then channel, then node
  double error_ = 0;
};

template <class Rule>
void price_strikes(const Rule& rule, const Window& window, double aliasing, Span<const double> moneyness,
                   const StripPrices& out) {
  const std::size_t n = moneyness.size();
  for (std::size_t i = 0; i < n; i += kLanes) {
    const Vec ratio = load(moneyness, i);
    const Vec k = log(max(ratio, Vec(1e-300)));
    const Vec root = sqrt(ratio);
    const Vec most = min(ratio, Vec(1.0));
    const Mask inside = (k > window.lower) & (k < window.upper);
    const Vec priced = select(inside, k, Vec(0.0));
    const Vec value = min(max(most - root * rule.integral(0, priced), Vec(0.0)), most);
    Vec error = root * (rule.error() + aliasing);
    if (!all(inside)) {
      const Vec bound = select(k < 0.0, window.puts.log_scale + window.puts.rate * k,
                               window.calls.log_scale - window.calls.rate * k);
      error = select(inside, error, root * exp(bound));
    }
    store(select(inside, value, Vec(0.0)), out.time_value, i);
    store(error, out.error, i);
    for (std::size_t p = 0; p * n < out.gradient.size(); ++p) {
      store(select(inside, -root * rule.integral(p + 1, priced), Vec(0.0)), out.gradient.subspan(p * n, n),
            i);
    }
  }
}

}  // namespace

void european_strip(const Transform& model, const TransformGradient* derivatives, double t,
                    Span<const double> moneyness, double tolerance, const StripPrices& out) {
  if (t <= 0 || moneyness.empty()) {
    for (const Span<double>& column : {out.time_value, out.error, out.gradient})
      std::fill(column.begin(), column.end(), 0.0);
    return;
  }
  const Window window = find_window(model, t, std::min(tolerance, 1e-3));
  LewisIntegrand integrand(model, derivatives, out.gradient.size() / moneyness.size(), t);
  if (const auto rule = Trapezoid::sample(integrand, window.upper - window.lower, window.level)) {
    price_strikes(*rule, window, 2 * window.level, moneyness, out);
  } else {
    price_strikes(LewisPanels(integrand, 3 * window.level), window, 8 * kEpsilon, moneyness, out);
  }
}

}  // namespace quadvar::QV_ISA
