#include "numerics/laplace_roots.hpp"

#include <cmath>

#include "numerics/simd.hpp"

namespace quadvar::QV_ISA {
namespace {

// The trapezoid rule in ln u is within 1e-13 for every law at this step, ln(2) / 2.
constexpr double kLatticeStep = 0.34657359027997264;
constexpr double kLatticeError = 2e-13;
constexpr int kMostBlocks = 14;  // on each side: 33 powers of ten
constexpr double kNegligible = 1e-15;

// Gauss nodes and weights for the pole correction, in x = u P. The transform is a mixture of e^{-cx}, and
// for every c the rule is within kCorrectionError.
constexpr double kCorrectionError = 2e-12;
struct CorrectionRule {
  std::vector<double> x;
  std::vector<double> weight;

  CorrectionRule() {
    // Panels are short where F has poles near the axis, at A +- i pi. The first is in sqrt(x), the rest in ln
    // x.
    std::vector<double> ends{0, 6, 15, 20.5, 23.5, 26, 28.5, 32, 39, 60};
    while (ends.back() < 1e30 || ends.size() % 2 == 0)
      ends.push_back(ends.back() * (ends.back() < 1e7 ? 3 : 12));
    const QuadratureRule& rule = gauss_legendre(8);
    for (std::size_t p = 1; p < ends.size(); ++p) {
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        const double t = 0.5 * (1 + rule.nodes[i]);
        const double width = p == 1 ? 0 : std::log(ends[p] / ends[p - 1]);
        const double node = p == 1 ? ends[1] * t * t : ends[p - 1] * std::exp(width * t);
        const double step = -std::expm1(-node) / (1 + std::exp(kDamping - node)) / (1 + std::exp(-kDamping));
        x.push_back(node);
        weight.push_back(rule.weights[i] * (p == 1 ? 2 / t : width) * step / (4 * kSqrtPi * std::sqrt(node)));
      }
    }
  }
};

}  // namespace

void RealAxis::cumulant(Span<const double> z, Span<double> out) const {
  if (transform_.cumulant) return transform_.cumulant(z, out);
  const std::vector<Complex> points(z.begin(), z.end());
  std::vector<Complex> values(z.size());
  transform_.log_transform(points, values);
  for (std::size_t i = 0; i < z.size(); ++i) out[i] = values[i].real();
}

const RealAxis::Samples& RealAxis::lattice(int block) {
  const auto [place, is_new] = lattice_.try_emplace(block);
  Samples& samples = place->second;
  if (is_new) {
    Block z;
    double u = std::ldexp(1.0, block * (kBlockSize / 2));
    for (int i = 0; i < kBlockSize; i += 2, u *= 2) {
      z[i] = -(samples.u[i] = u);
      z[i + 1] = -(samples.u[i + 1] = u * kSqrt2);
    }
    cumulant(z, samples.cumulant);
  }
  return samples;
}

// The gap below the root of the mean m is the same integral with E[e^{-u (shift + Y)}] - e^{-um} on top.
Estimate RealAxis::mean_root(double shift) {
  if (shift == root_shift_) return root_;
  const double mean = shift + transform_.mean;
  const double size = std::sqrt(mean);
  constexpr double kWeight = kLatticeStep / (2 * kSqrtPi);
  Vec gap(0.0);
  Vec noise(0.0);
  Block terms;
  const auto add = [&](const Samples& samples) {
    for (std::size_t i = 0; i < kBlockSize; i += kLanes) {
      const Vec u = load(&samples.u[i]);
      const Vec exponent = load(&samples.cumulant[i]);
      const Vec weighted = kWeight * exp(exponent - u * shift) / sqrt(u);
      const Vec term = -weighted * expm1(-exponent - u * transform_.mean);
      store(term, &terms[i]);
      gap += term;
      noise += weighted * (1.0 - exponent);
    }
  };

  // On both sides the terms end up falling at least as fast as 2^{-j/4}, whose sum is under 6.
  const int middle = static_cast<int>(std::floor(-std::log2(mean) * (2.0 / kBlockSize)));
  double left = kInfinity;
  for (int block = middle; block > middle - kMostBlocks; --block) {
    const Samples& samples = lattice(block);
    add(samples);
    left = 6 * std::abs(terms.front());
    const double rounding = transform_.noise / std::sqrt(samples.u.front());
    if (samples.u.front() * mean < 1e-3 && !(left > std::max(kNegligible * size, rounding))) break;
  }
  double right = kInfinity;
  for (int block = middle + 1; block < middle + kMostBlocks && right > kNegligible * size; ++block) {
    const Samples& samples = lattice(block);
    add(samples);
    const double u = samples.u.back();
    right = 6 * kWeight * std::exp(samples.cumulant.back() - u * shift) / std::sqrt(u);
  }
  root_shift_ = shift;
  root_ = {size - reduce_add(gap),
           left + right + kLatticeError * size + transform_.noise * reduce_add(noise)};
  return root_;
}

Estimate RealAxis::pole_correction(double shift, double period) {
  static const CorrectionRule rule;
  Correction& correction = corrections_[period];
  if (shift == correction.shift) return correction.last;
  Vec sum(0.0);
  double rest = kInfinity;
  for (std::size_t block = 0; block < rule.x.size() / kBlockSize && rest > kNegligible; ++block) {
    const double* x = &rule.x[block * kBlockSize];
    if (block == correction.cumulants.size()) {
      Block z;
      for (int i = 0; i < kBlockSize; ++i) z[i] = -x[i] / period;
      cumulant(z, correction.cumulants.emplace_back());
    }
    const Block& exponent = correction.cumulants[block];
    for (std::size_t i = 0; i < kBlockSize; i += kLanes) {
      const Vec transform = exp(load(&exponent[i]) - load(x + i) * (shift / period));
      sum = fma(load(&rule.weight[block * kBlockSize + i]), transform, sum);
    }
    const double last = x[kBlockSize - 1];
    rest = std::exp(exponent.back() - last * (shift / period)) / std::sqrt(kPi * last);
  }
  correction.shift = shift;
  correction.last = {std::sqrt(period) * reduce_add(sum), std::sqrt(period) * (rest + kCorrectionError)};
  return correction.last;
}

}  // namespace quadvar::QV_ISA
