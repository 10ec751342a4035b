#include "models/three_halves/kernel_rule.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "numerics/bessel.hpp"
#include "numerics/errors.hpp"

namespace quadvar::QV_ISA {
namespace {

constexpr double kLn2 = kLn2High + kLn2Low;
// The tails are cut where the kernel has fallen by e^kDepth.
constexpr double kDepth = 30;
// The frequencies in ln s that the widest real and complex kernels hold.
constexpr double kRealBand = 24;
constexpr double kComplexBand = 30;
constexpr std::size_t kMaxNodes = 40'000;
// While the exponents that cancel in a weight are below this, the weights' sum is as good as Kummer's mass.
constexpr double kQuietExponent = 1000;
// Below this ln y, variance cannot move within rounding.
constexpr double kInstant = -100;

// A law is narrow if s has at most this relative deviation. Its nodes span four such on each side.
constexpr double kNarrowDeviation = 0.04;
constexpr double kHalfWidth = 4 * kNarrowDeviation;
constexpr std::size_t kNarrowNodes = 12;

// The nodes, as s / peak - 1, and the coefficients of their Lagrange polynomials in that variable.
struct NarrowRule {
  NarrowRule() {
    for (std::size_t k = 0; k < kNarrowNodes; ++k) {
      nodes[k] = kHalfWidth * std::cos(kPi * (static_cast<double>(k) + 0.5) / kNarrowNodes);
    }
    for (std::size_t k = 0; k < kNarrowNodes; ++k) {
      auto& row = lagrange[k];
      row[0] = 1;
      for (std::size_t other = 0; other < kNarrowNodes; ++other) {
        if (other == k) continue;
        for (std::size_t j = kNarrowNodes; j-- > 0;) {
          row[j] = ((j > 0 ? row[j - 1] : 0) - nodes[other] * row[j]) / (nodes[k] - nodes[other]);
        }
      }
    }
  }
  std::array<double, kNarrowNodes> nodes{};
  std::array<std::array<double, kNarrowNodes>, kNarrowNodes> lagrange{};
};

const NarrowRule& narrow_rule() {
  static const NarrowRule rule;
  return rule;
}

}  // namespace

KernelRule::KernelRule(const ThreeHalvesLaw& law, Span<const double> log_y, const Integrands& integrands)
    : law_(law) {
  // Given the path of variance, the part of X that is independent of it damps a complex phi.
  const Vec phi(integrands.phi);
  const Vec z(integrands.z - 0.5 * (1 - law.rho * law.rho) * integrands.least_u * integrands.least_u);
  k_ = law.k(phi).get(0);
  d_ = std::sqrt(k_ * k_ - 4 * law.epsilon() * law.lambda(phi, z).get(0));
  periods_.reserve(log_y.size());
  std::vector<double> log_mass(log_y.size());
  for (std::size_t i = 0; i < log_y.size(); i += kLanes)
    store(law.cumulant(phi, z, load(log_y, i)), log_mass, i);
  for (std::size_t i = 0; i < log_y.size(); ++i) {
    Period period;
    period.log_y = log_y[i];
    period.log_mass = log_mass[i];
    add_period(period, integrands);
  }
  share_lattices();
}

bool KernelRule::can_resolve(const ThreeHalvesLaw& law, double log_y) {
  if (law.sigma == 0) return true;
  return std::exp(-log_y) < 1e8 * law.epsilon() && law.kappa < 3e4 * law.epsilon();
}

void KernelRule::add_period(Period period, const Integrands& integrands) {
  period.first = nodes_.size();
  const double epsilon = law_.epsilon();
  const double r = std::exp(-std::max(period.log_y, kInstant));
  const double omega = std::sqrt(r * (r + 2 * k_) + d_ * d_);
  period.peak = 0.5 * (r + k_ + omega) + epsilon;
  const double log_centre = period.log_y < kInstant ? 0 : -period.log_y - std::log(period.peak);
  // The share of the variance of ln s that comes from the recent past, and moves with I.
  const double recent = omega > 0 ? r / omega : 0;
  const double variance = epsilon * (1 + recent) / period.peak;
  if (epsilon == 0 || period.log_y < kInstant || period.log_mass < integrands.floor) {
    nodes_.push_back(log_centre);
  } else if (variance <= kNarrowDeviation * kNarrowDeviation && !integrands.rough) {
    period.kind = Kind::kNarrow;
    period.centre = kNarrowNodes / 2;
    for (const double node : narrow_rule().nodes) nodes_.push_back(log_centre - std::log1p(node));
  } else {
    // A normal law holds frequencies to sqrt(2 kDepth / variance). Given I, ln s can be twice as narrow.
    const double base = integrands.oscillates ? kComplexBand : kRealBand;
    const double normal = 2 * kDepth / variance * (integrands.oscillates ? 1 + 3 * recent : 1);
    const double turning = std::abs(law_.rho) * integrands.most_u / law_.sigma + integrands.frequency;
    const double widest = std::sqrt(base * base + kDepth * (k_ + d_ + 2 * epsilon) / epsilon);
    step_ = 2 * kPi / (turning + 1.15 * widest);
    const double needed = turning + std::sqrt(base * base + normal);
    period.kind = Kind::kWide;
    period.level = static_cast<int>(std::ceil(std::log2(needed * step_ / (2 * kPi))));
    add_wide_nodes(period, integrands);
  }
  period.count = nodes_.size() - period.first;
  weights_.resize(nodes_.size());
  periods_.push_back(period);
}

// The exponent of Debye's expansion for e^-zeta I_2c(zeta), at zeta = 2 sqrt(x s).
Vec KernelRule::envelope_exponent(Vec log_product) const {
  const Vec order(d_ / law_.epsilon());
  const Vec zeta = 2.0 * exp(0.5 * log_product);
  const Vec w = sqrt(fma(order, order, zeta * zeta)) + 1e-300;
  return order * (order / (w + zeta) + 0.5 * log_product - log(0.5 * (order + w)));
}

// Walks out from the peak, first down in s and then up, until the kernel is negligible.
void KernelRule::add_wide_nodes(Period& period, const Integrands& integrands) {
  const double epsilon = law_.epsilon();
  const double step = std::ldexp(step_, -period.level);
  const double log_x = -period.log_y - std::log(epsilon);
  const double root_x = std::exp(0.5 * log_x);
  const double middle = std::round((std::log(period.peak / epsilon) + log_x) / step);
  double top = 0;
  for (const double direction : {-1.0, 1.0}) {
    bool open = true;
    for (double from = direction < 0 ? 0 : 1; open; from += kLanes) {
      const Vec distance = lane_numbers() + from;
      const Vec log_product = (middle + direction * distance) * step;
      const Vec log_s = log_product - log_x;
      const Vec gap = exp(0.5 * log_s) - root_x;
      const Vec exponent = envelope_exponent(log_product) - gap * gap + log_s +
                           (0.5 * k_ / epsilon) * (log_s - log_x) - period.log_mass;
      if (from == 0) top = exponent.get(0);
      const Vec rise = direction < 0 ? integrands.growth * step * distance + integrands.headroom : Vec(0.0);
      std::array<double, kLanes> node, weight, margin;
      store(log_x - log_s, node.data());
      store(step * exp(exponent), weight.data());
      store(exponent + rise - top + kDepth, margin.data());
      for (std::size_t lane = 0; lane < kLanes && open; ++lane) {
        nodes_.push_back(node[lane]);
        weights_.push_back(weight[lane]);
        open = margin[lane] > 0;
      }
      if (nodes_.size() - period.first > kMaxNodes) {
        throw AccuracyError(
            "the 3/2 kernel needs too many nodes, as a moment is nearly infinite or |rho| is near 1: "
            "use MonteCarlo");
      }
    }
    if (direction > 0) break;
    const auto first = static_cast<std::ptrdiff_t>(period.first);
    std::reverse(nodes_.begin() + first, nodes_.end());
    std::reverse(weights_.begin() + first, weights_.end());
    period.centre = nodes_.size() - 1 - period.first;
    period.index = static_cast<long long>(middle) - static_cast<long long>(period.centre);
  }
}

// Lays the periods' runs of lattice points end to end, merging those that overlap.
void KernelRule::share_lattices() {
  std::vector<Period*> wide;
  for (Period& period : periods_) {
    if (period.kind == Kind::kWide) wide.push_back(&period);
  }
  std::sort(wide.begin(), wide.end(), [](const Period* a, const Period* b) {
    return std::tie(a->level, a->index) < std::tie(b->level, b->index);
  });
  std::vector<double> points;
  long long next = 0;  // the index after the last point
  for (std::size_t i = 0; i < wide.size(); ++i) {
    Period& period = *wide[i];
    if (i == 0 || period.level != wide[i - 1]->level || period.index > next) next = period.index;
    period.shared = points.size() - static_cast<std::size_t>(next - period.index);
    const double step = std::ldexp(step_, -period.level);
    for (; next < period.index + static_cast<long long>(period.count); ++next) {
      points.push_back(static_cast<double>(next) * step);
    }
  }
  // Every other point of a lattice is on the next coarser one.
  std::vector<double> distinct = points;
  std::sort(distinct.begin(), distinct.end());
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  for (const double point : points) {
    places_.push_back(std::lower_bound(distinct.begin(), distinct.end(), point) - distinct.begin());
  }
  points = std::move(distinct);
  lattice_.reserve(points.size());
  for (std::size_t i = 0; i < points.size(); i += kLanes) {
    std::array<double, kLanes> argument, envelope;
    store(2.0 * exp(0.5 * load(points, i)), argument.data());
    store(envelope_exponent(load(points, i)), envelope.data());
    for (std::size_t lane = 0; lane < kLanes && i + lane < points.size(); ++lane) {
      lattice_.push_back({points[i + lane], argument[lane], envelope[lane]});
    }
  }
}

void KernelRule::make_tilt(const CVec& phi, const CVec& z, Tilt& tilt) const {
  tilt.phi = phi;
  tilt.z = z;
  tilt.bessel.resize(lattice_.size());
  if (lattice_.empty()) return;
  const double epsilon = law_.epsilon();
  const CVec k = law_.k(phi);
  tilt.power = CVec(Vec(0.0), k.im * (0.5 / epsilon));
  const BesselI bessel(sqrt(k * k - law_.lambda(phi, z) * Vec(4 * epsilon)) * Vec(1 / epsilon));
  // In two passes, so that the exponentials overlap in the processor.
  tilt.exponents.resize(lattice_.size());
  for (std::size_t j = 0; j < lattice_.size(); ++j) {
    const LatticePoint& point = lattice_[j];
    const Scaled value = bessel.scaled(point.argument, 0.5 * point.log_product + kLn2);
    tilt.bessel[j] = value.factor;
    tilt.exponents[j] = value.exponent - point.envelope + tilt.power * Vec(point.log_product);
  }
  for (std::size_t j = 0; j < lattice_.size(); ++j) tilt.bessel[j] *= exp(tilt.exponents[j]);
}

void KernelRule::weigh(std::size_t index, const Tilt& tilt, const CVec& offset, Weights& out) const {
  const Period& period = periods_[index];
  out.centre_ = period.centre;
  out.weights_.resize(period.kind == Kind::kPoint ? 0 : period.count);
  if (period.kind != Kind::kWide) {
    const CVec log_mass = law_.log_transform(tilt.phi, tilt.z, Vec(period.log_y));
    out.factor_ = out.mass_ = exp(log_mass + offset);
    if (period.kind == Kind::kNarrow) weigh_by_moments(period, tilt, log_mass, out);
    return;
  }
  const double log_x = -period.log_y - std::log(law_.epsilon());
  out.factor_ = exp(offset + period.log_mass - tilt.power * Vec(2 * log_x));
  const std::ptrdiff_t* place = &places_[period.shared];
  const double* real = &weights_[period.first];
  const CVec* bessel = tilt.bessel.data();
  CVec total(0.0);
  for (CVec& weight : out.weights_) {
    const CVec product = bessel[*place++] * Vec(*real++);
    total += product;
    weight = product;
  }
  const bool sum_is_noisy =
      (k_ + d_ + 2 * period.peak) * (1 + std::abs(log_x)) > kQuietExponent * law_.epsilon();
  out.mass_ = sum_is_noisy ? exp(law_.log_transform(tilt.phi, tilt.z, Vec(period.log_y)) + offset)
                           : out.factor_ * total;
}

// Bessel's equation says that (s - mu - 1 - s d/ds)^2 f - (c^2 + x s) f has mean zero. On the powers of
// s / peak - 1 that is a recurrence for their means, and the first mean is a ratio of Kummer functions.
void KernelRule::weigh_by_moments(const Period& period, const Tilt& tilt, const CVec& log_mass,
                                  Weights& out) const {
  const double eta = law_.epsilon() / period.peak;
  const double log_x = -period.log_y - std::log(period.peak);  // x, mu and c are all over the peak
  const double x = std::exp(log_x);
  const CVec mu = law_.k(tilt.phi) * Vec(0.5 / period.peak);
  const CVec c_square = mu * mu - law_.lambda(tilt.phi, tilt.z) * Vec(eta / period.peak);
  std::array<CVec, kNarrowNodes> moment;
  moment[0] = CVec(1.0);
  moment[1] = expm1(law_.log_transform(tilt.phi, tilt.z, Vec(period.log_y), 1) - log_mass + log_x);
  for (std::size_t j = 0; j + 2 < kNarrowNodes; ++j) {
    const auto n = static_cast<double>(j);
    const CVec b = (1 - (n + 1) * eta) - mu;
    CVec next =
        (eta + x - (b + b)) * moment[j + 1] + (c_square - b * b + (x + (2 * n + 1) * eta)) * moment[j];
    if (j >= 1) next += (b + b + eta) * moment[j - 1] * Vec(n * eta);
    if (j >= 2) next -= moment[j - 2] * Vec(n * (n - 1) * eta * eta);
    moment[j + 2] = next;
  }
  for (std::size_t k = 0; k < kNarrowNodes; ++k) {
    CVec weight(0.0);
    for (std::size_t j = 0; j < kNarrowNodes; ++j) weight += moment[j] * Vec(narrow_rule().lagrange[k][j]);
    out.weights_[k] = weight;
  }
}

}  // namespace quadvar::QV_ISA
