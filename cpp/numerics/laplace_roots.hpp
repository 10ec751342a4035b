// The integrals along the real axis that square roots bring in. They all come from
//
//   sqrt(y) = integral over u > 0 of (1 - e^{-uy}) u^{-3/2} du / (2 sqrt(pi)).
#pragma once

#include <array>
#include <map>
#include <vector>

#include "numerics/law.hpp"

namespace quadvar::QV_ISA {

// A of laplace.hpp: aliases are e^{-26} = 5e-12 of a call.
inline constexpr double kDamping = 26;

// It keeps the transform's values, which do not depend on the shift.
class RealAxis {
 public:
  explicit RealAxis(const LaplaceTransform& transform) : transform_(transform) {}

  // ln E[exp(z Y)] for real z < 0.
  void cumulant(Span<const double> z, Span<double> out) const;

  // E[sqrt(shift + Y)]
  Estimate mean_root(double shift);

  // The integral of E[e^{-u (shift + Y)}] (F(0) - F(u)) u^{-3/2} / (2 sqrt(pi)), F(u) = 1 / (1 + e^{u P -
  // A}). It is what the trapezoid rule of period P misses of a put on the root: see laplace_law.simd.cpp.
  Estimate pole_correction(double shift, double period);

 private:
  static constexpr int kBlockSize = 16;
  using Block = std::array<double, kBlockSize>;

  struct Samples {
    Block u;
    Block cumulant;
  };
  struct Correction {
    std::vector<Block> cumulants;
    double shift = -1;  // of `last`
    Estimate last;
  };

  const Samples& lattice(int block);

  const LaplaceTransform& transform_;
  std::map<int, Samples> lattice_;
  std::map<double, Correction> corrections_;  // by period
  double root_shift_ = -1;
  Estimate root_;
};

}  // namespace quadvar::QV_ISA
