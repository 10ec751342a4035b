// Puts on Y and on its root from L(s) = E[e^{-sY}], by the rule of laplace.hpp.
//
// Strikes are measured from an origin below which Chernoff's bound leaves nothing. That puts an atom, or a
// narrow peak, where the taper ignores it. Strikes within a factor of two of each other share a period, and
// so the values of L; which period depends on the strike alone.
//
// A put has the transform L(s) / s^2. A call on the root is a mixture over u > 0 of payoffs
// (1 - e^{-u (Y - k)})^+, with transforms L(s) u / (s (s - u)). The mixture is Faddeeva's function, and the
// poles at s = u, on both sides of the line, add RealAxis::pole_correction.
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "numerics/faddeeva.hpp"
#include "numerics/laplace.hpp"
#include "numerics/laplace_roots.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA {
namespace {

constexpr double kLeastPeriod = 2.5;  // in strikes; the most is twice this
constexpr double kTailExponent = 45;  // P(Y < origin - t) <= exp(-45 - steepness t)
constexpr double kNearOrigin = 12;    // steepness times strike, below which that bound is the answer
constexpr int kLevels = 25;           // up to 196,608 terms
constexpr double kAsymptotic = 64;    // from here, the series of Faddeeva's function is within 2e-14
constexpr int kThinningLevel = 7;     // 512 terms
constexpr int kMostOctaves = 40;
constexpr double kMostLatticeTerms = 65536;

// 48, 64, 96, 128, 192, ...
std::size_t terms_at(int level) { return static_cast<std::size_t>(level % 2 == 0 ? 48 : 64) << (level / 2); }

struct Points {
  std::vector<double> re;
  std::vector<double> im;

  std::size_t size() const { return re.size(); }
  void resize(std::size_t n) {
    re.resize(n);
    im.resize(n);
  }
  QV_INLINE CVec get(std::size_t i) const { return {load(&re[i]), load(&im[i])}; }
  QV_INLINE void set(std::size_t i, const CVec& z) {
    store(z.re, &re[i]);
    store(z.im, &im[i]);
  }
};

// The strike's share of the terms is left out.
struct Band {
  Points plain;                 // L(s) e^{s origin} / (s^2 size)
  double log_size = 0;          // of L(s) e^{s origin} at the first node
  std::vector<double> squares;  // by level: the sum of the squared rounding errors, in units of noise
  double revival = -1;          // the most of |L| near the lattice's frequency, over its size
};

// What turns the terms of a put into 2 K times those of a put on the root: -i sqrt(pi y) w(sqrt(y)), y = K^2
// s.
QV_INLINE CVec root_factor(const CVec& y) {
  if (all(norm(y) > kAsymptotic * kAsymptotic)) {
    // The sum of (2j - 1)!! / (2y)^j
    static constexpr double kOdd[] = {1,     1,      3,       15,       105,       945,
                                      10395, 135135, 2027025, 34459425, 654729075, 13749310575};
    const CVec t = Vec(0.5) / y;
    const CVec square = t * t;
    CVec even(kOdd[10]);
    CVec odd(kOdd[11]);
    for (int j = 8; j >= 0; j -= 2) {
      even = even * square + kOdd[j];
      odd = odd * square + kOdd[j + 1];
    }
    return fma(odd, t, even);
  }
  const CVec x = sqrt(-y);
  return kSqrtPi * (x * erfcx_right(x));
}

class LaplaceLaw final : public Law {
 public:
  explicit LaplaceLaw(LaplaceTransform transform) : transform_(std::move(transform)), axis_(transform_) {}

  Estimate mean() override { return {transform_.mean, transform_.noise * scale()}; }

  Estimate mean_root(double shift) override {
    return transform_.mean > 0 ? axis_.mean_root(shift) : Estimate{std::sqrt(shift), 0};
  }

  Estimate put(double strike, double tolerance) override {
    find_origin();
    const double intrinsic = std::max(strike - transform_.mean, 0.0);
    if (const double room = time_value_bound(strike); room >= 0) return {intrinsic, room};
    double period = 0;
    Estimate result = invert(strike, 0, tolerance, period);
    // The alias is the put at strike + P: a forward, which is known, and a call, which is below ours.
    const double alias = std::exp(-kDamping) / (1 + std::exp(-kDamping));
    const double forward = strike + period * (1 - alias) - transform_.mean;
    result.value += alias * forward;
    Estimate far_call{0, std::abs(result.value + transform_.mean - strike)};
    if (alias * far_call.error > 0.25 * tolerance && tolerance < 1e-6 * scale()) {
      far_call = put(strike + period, 1e-5 * scale());
      far_call.value += transform_.mean - strike - period;
    }
    return {std::max(result.value + alias * far_call.value, intrinsic),
            result.error + alias * far_call.error};
  }

  Estimate root_put(double shift, double strike, double tolerance) override {
    const double level = strike * strike - shift;
    if (!(level > 0)) return {0, 0};
    find_origin();
    const Estimate forward = mean_root(shift);
    const double intrinsic = std::max(strike - forward.value, 0.0);
    if (const double room = time_value_bound(level); room >= 0) {
      return {intrinsic, std::min(room / strike, strike) + (intrinsic > 0 ? forward.error : 0)};
    }
    double period = 0;
    const Estimate sum = invert(level, strike, tolerance, period);
    const Estimate poles = axis_.pole_correction(shift, period);
    const double alias = std::exp(-kDamping);
    const double value = sum.value + poles.value + alias * (strike - forward.value);
    return {std::max(value, intrinsic),
            sum.error + poles.error + alias * std::abs(value + forward.value - strike)};
  }

 private:
  bool is_signed() const { return transform_.signed_scale > 0; }
  double scale() const { return is_signed() ? transform_.signed_scale : transform_.mean; }

  // Chernoff's bound on the origin rises with the steepness and then falls.
  void find_origin() {
    if (steepness_ > 0) return;
    steepness_ = kInfinity;
    if (!(scale() > 0)) return;
    constexpr std::size_t kBatch = 8;
    std::array<double, kBatch> z;
    std::array<double, kBatch> exponent;
    double best = -kInfinity;
    double next = (is_signed() ? 1e-7 : 8) / scale();
    origin_ = is_signed() ? -kInfinity : 0;
    while (next * scale() < 1e14) {
      for (double& point : z) point = -(next *= is_signed() ? 2 : 3.75);
      axis_.cumulant(z, exponent);
      for (std::size_t i = 0; i < kBatch; ++i) {
        const double bound = (kTailExponent + exponent[i] + transform_.noise * std::abs(exponent[i])) / z[i];
        if (!(bound > best && bound < transform_.mean)) return;
        best = bound;
        if (bound > origin_) origin_ = bound, steepness_ = -z[i];
      }
    }
  }

  // Where a put is its intrinsic value to rounding, a bound on the rest; elsewhere -1.
  double time_value_bound(double strike) const {
    const double reach = strike - origin_;
    const double spread = transform_.mean - origin_;
    if (!std::isfinite(origin_)) return kInfinity;
    if (steepness_ < kInfinity && steepness_ * reach < kNearOrigin) {
      return std::exp(steepness_ * reach - kTailExponent) / steepness_;
    }
    const double room = std::max(std::min(reach, spread), 0.0);
    return room <= 1e-13 * scale() ? room : -1;
  }

  CVec nodes(std::size_t first, double period) const {
    return {Vec(kDamping / period),
            (lane_numbers() + (static_cast<double>(first) + 0.5)) * (2 * kPi / period)};
  }

  void extend(Band& band, double period, int level) {
    while (static_cast<int>(band.squares.size()) <= level) {
      const std::size_t first = band.plain.size();
      const std::size_t count = terms_at(static_cast<int>(band.squares.size())) - first;
      z_.resize(count);
      exponents_.resize(count);
      for (std::size_t i = 0; i < count; i += kLanes) store(-nodes(first + i, period), z_, i);
      transform_.log_transform(z_, exponents_);
      if (first == 0) band.log_size = exponents_[0].real() + kDamping / period * origin_;
      band.plain.resize(first + count);
      Vec squares(0.0);
      for (std::size_t i = 0; i < count; i += kLanes) {
        const CVec s = nodes(first + i, period);
        const CVec exponent = load(Span<const Complex>(exponents_), i);
        const CVec term = exp(exponent + s * Vec(origin_) - band.log_size) / (s * s);
        band.plain.set(first + i, term);
        squares += norm(term) * (4.0 + norm(exponent) + (period * period / 16) * norm(s));
      }
      band.squares.push_back(reduce_add(squares) + (first == 0 ? 0 : band.squares.back()));
      if (count > 1000) check_interrupt();
    }
  }

  const std::vector<double>& taper(int level) {
    while (static_cast<int>(tapers_.size()) <= level) {
      const std::size_t count = terms_at(static_cast<int>(tapers_.size()));
      const std::size_t falling = std::max<std::size_t>(count * 5 / 8, 40);
      const double beta = std::min(0.6 * static_cast<double>(falling), 32.0);
      tapers_.push_back(taper_weights(count - falling, falling, beta));
    }
    return tapers_[level];
  }

  // Near a lattice, L dies away and then revives. Sums that stop short of that agree, and are wrong.
  double least_terms(Band& band, double period, double size, double tolerance) {
    if (!(transform_.spacing > 0)) return 0;
    const double frequency = 2 * kPi / transform_.spacing;
    if (band.revival < 0) {
      constexpr std::size_t kProbes = 48;
      z_.resize(kProbes);
      exponents_.resize(kProbes);
      for (std::size_t i = 0; i < kProbes; ++i) {
        z_[i] = Complex(-kDamping / period, -frequency * (0.5 + static_cast<double>(i) / kProbes));
      }
      transform_.log_transform(z_, exponents_);
      for (const Complex exponent : exponents_) {
        const double modulus = std::exp(exponent.real() + kDamping / period * origin_ - band.log_size);
        band.revival = std::max(band.revival, modulus);
      }
    }
    const double spacings = period / transform_.spacing;
    return size * band.revival * spacings / (frequency * frequency) < 1e-4 * tolerance ? 0 : 4 * spacings;
  }

  // The terms from `first` of a put at `reach` above the origin, or of a put on the root struck at `root`.
  void fill_terms(Band& band, double period, double reach, double root, std::size_t first, std::size_t end) {
    if (terms_.size() < end) terms_.resize(end);
    for (std::size_t i = first; i < end; i += kLanes) {
      const CVec s = nodes(i, period);
      const CVec term = band.plain.get(i) * cis(s.im * reach);
      terms_.set(i, root > 0 ? term * root_factor(s * Vec(root * root)) : term);
    }
  }

  CVec tapered_sum(int level) {
    const std::vector<double>& weights = taper(level);
    CVec sum(0.0);
    for (std::size_t i = 0; i < weights.size(); i += kLanes) sum += terms_.get(i) * load(&weights[i]);
    return sum;
  }

  // A Y of either sign can have a cusp beside the strike, so that the terms neither fall nor turn. Each
  // further octave of them holds only that cusp, and is summed from half as many of its terms as the one
  // before.
  Estimate thinned_tail(double strike, double period, double tolerance) {
    const std::vector<double>& weights = taper(kThinningLevel);
    const std::size_t count = weights.size();
    std::vector<double> octave(weights);
    for (std::size_t i = 0; 2 * i < count; ++i) octave[i] -= weights[2 * i];
    z_.resize(count);
    exponents_.resize(count);
    Estimate tail{0, kInfinity};
    for (int doubling = 1; doubling <= kMostOctaves && tail.error > 0.25 * tolerance; ++doubling) {
      const double stride = std::ldexp(1.0, doubling);
      for (std::size_t i = 0; i < count; ++i) {
        z_[i] = Complex(kDamping, 2 * kPi * (stride * static_cast<double>(i) + 0.5)) / -period;
      }
      transform_.log_transform(z_, exponents_);
      CVec sum(0.0);
      for (std::size_t i = 0; i < count; i += kLanes) {
        const CVec z = load(Span<const Complex>(z_), i);
        sum += exp(load(Span<const Complex>(exponents_), i) - z * Vec(strike)) / (z * z) * load(&octave[i]);
      }
      const Complex part = reduce_add(sum) * (2 * stride / period);
      tail = {tail.value + part.real(), 3 * std::abs(part)};
    }
    return tail;
  }

  // Adds terms until two levels agree. They are compared as complex sums, whose gap has no chance zeros.
  Estimate invert(double strike, double root, double tolerance, double& period) {
    const double reach = strike - origin_;
    int power = 0;
    std::frexp(kLeastPeriod * reach, &power);
    // A longer period needs more terms, but magnifies rounding far less.
    for (const int longest = power + 2;; ++power) {
      period = std::ldexp(1.0, power);
      Band& band = bands_[power];
      extend(band, period, 1);
      const double size =
          std::exp(kDamping * reach / period + band.log_size) * (root > 0 ? 1 / root : 2) / period;
      const auto rounding = [&](int level) {
        return size * transform_.noise * std::sqrt(band.squares[level]);
      };
      if (rounding(1) > 0.25 * tolerance && power < longest) continue;

      const double least = reach < transform_.lattice_extent ? least_terms(band, period, size, tolerance) : 0;
      if (least > kMostLatticeTerms) return {0, kInfinity};
      fill_terms(band, period, reach, root, 0, terms_at(0));
      Complex previous = reduce_add(tapered_sum(0));
      double previous_step = 0;
      for (int level = 1;; ++level) {
        extend(band, period, level);
        fill_terms(band, period, reach, root, terms_at(level - 1), terms_at(level));
        const Complex sum = reduce_add(tapered_sum(level));
        const double step = 3 * size * std::sqrt(std::norm(sum - previous));
        // The kinks of a lattice can cancel at one level.
        const double gap = least > 0 ? 2 * std::max(step, std::exchange(previous_step, step)) : step;
        const bool enough = static_cast<double>(terms_at(level)) >= least;
        const bool settled = enough && !(gap > std::max(0.25 * tolerance, rounding(level)));
        if (settled || level + 1 == kLevels) return {size * sum.real(), gap + rounding(level)};
        if (level == kThinningLevel && is_signed() && least == 0) {
          const Estimate rest = thinned_tail(strike, period, tolerance);
          return {size * sum.real() + rest.value, rest.error + rounding(level)};
        }
        previous = sum;
      }
    }
  }

  LaplaceTransform transform_;
  RealAxis axis_;
  double origin_ = 0;
  double steepness_ = 0;       // zero until the origin is found; infinite if the origin is Y's own bound
  std::map<int, Band> bands_;  // by the period's power of two
  std::vector<std::vector<double>> tapers_;
  Points terms_;
  std::vector<Complex> z_;
  std::vector<Complex> exponents_;
};

}  // namespace

LawPtr make_laplace_law(LaplaceTransform transform) {
  return std::make_unique<LaplaceLaw>(std::move(transform));
}

}  // namespace quadvar::QV_ISA

#ifndef QV_EXTRA_ISA
namespace quadvar {

QV_KERNEL(LawPtr make_laplace_law(LaplaceTransform transform))
LawPtr laplace_law(LaplaceTransform transform) { return QV_DISPATCH(make_laplace_law)(std::move(transform)); }

}  // namespace quadvar
#endif
