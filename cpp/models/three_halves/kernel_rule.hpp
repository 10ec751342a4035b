// Quadrature over the variance at the end of a period: E[exp(phi X + z I) f(v)], for many periods at once.
//
// In s = x u_0 / u, with mu = k / (2 epsilon) and 2c = d / epsilon, Kwok's kernel g is
//
//   e^(-x - s) (s / x)^mu I_2c(2 sqrt(x s)) ds.
//
// A wide law gets the trapezoid rule in ln s. The nodes lie on lattices in ln(x s), so that periods share
// their Bessel values. A narrow law (a short period, or little vol-of-vol) gets Chebyshev nodes in s, with
// weights from its exact moments.
#pragma once

#include <cstddef>
#include <vector>

#include "models/three_halves/law.hpp"

namespace quadvar::QV_ISA {

// What a rule must be able to integrate. Errors are about 1e-13 of the mass at the real `phi` and `z`.
struct Integrands {
  double phi = 0;      // the real part of every phi
  double z = 0;        // the largest real part of z
  double least_u = 0;  // bounds on |Im phi|
  double most_u = 0;
  bool oscillates = false;    // some phi or z is complex
  double frequency = 0;       // of f, in ln v
  double growth = 0;          // f may rise as this power of v,
  double headroom = 0;        // and by this further logarithm
  bool rough = false;         // f may change within the width of the law: see `can_resolve`
  double floor = -kInfinity;  // a period whose mass has a lower logarithm gets a single node
};

class KernelRule {
 public:
  // One period for each value of ln y. Throws AccuracyError if one would need too many nodes.
  KernelRule(const ThreeHalvesLaw& law, Span<const double> log_y, const Integrands& integrands);

  // Whether doubles are fine enough for the trapezoid rule, which a rough integrand needs.
  static bool can_resolve(const ThreeHalvesLaw& law, double log_y);

  // ln(u / u_0) at the nodes of all the periods, end to end.
  Span<const double> nodes() const { return nodes_; }
  std::size_t first_node(std::size_t period) const { return periods_[period].first; }
  std::size_t node_count(std::size_t period) const { return periods_[period].count; }

  // One phi and z a lane, and their Bessel values.
  struct Tilt {
    CVec phi;
    CVec z;
    CVec power;  // mu, less the envelope's
    std::vector<CVec> bessel;
    std::vector<CVec> exponents;  // scratch
  };
  void make_tilt(const CVec& phi, const CVec& z, Tilt& tilt) const;

  // The rule of one period under one tilt.
  class Weights {
   public:
    // E[exp(phi X + z I + offset)]
    const CVec& mass() const { return mass_; }

    // The same with f, which gives a CVec for each of the period's nodes, counted from 0.
    template <class F>
    CVec expect(const F& f) const {
      const CVec middle = f(centre_);
      return fma(mass_, middle, sum([&](std::size_t k) { return f(k) - middle; }));
    }

    // The same by the bare weights, which keep their relative accuracy when f spans many orders.
    template <class F>
    CVec sum(const F& f) const {
      CVec total(0.0);
      for (std::size_t k = 0; k < weights_.size(); ++k) total += weights_[k] * f(k);
      return factor_ * total;
    }

   private:
    friend class KernelRule;
    CVec mass_;
    CVec factor_;
    std::size_t centre_ = 0;
    std::vector<CVec> weights_;
  };
  void weigh(std::size_t period, const Tilt& tilt, const CVec& offset, Weights& out) const;

 private:
  enum class Kind { kPoint, kNarrow, kWide };
  struct Period {
    Kind kind = Kind::kPoint;
    double log_y = 0;
    double log_mass = 0;  // of the envelope
    double peak = 0;      // epsilon s, near the envelope's mean
    std::size_t first = 0;
    std::size_t count = 1;
    std::size_t centre = 0;
    int level = 0;           // the lattice's step is halved so many times
    long long index = 0;     // of the first node on that lattice
    std::size_t shared = 0;  // of the first node in `places_`
  };

  void add_period(Period period, const Integrands& integrands);
  void add_wide_nodes(Period& period, const Integrands& integrands);
  void share_lattices();
  Vec envelope_exponent(Vec log_product) const;
  void weigh_by_moments(const Period& period, const Tilt& tilt, const CVec& log_mass, Weights& out) const;

  const ThreeHalvesLaw& law_;
  // The envelope is the real tilt whose kernel bounds the modulus of all the others. Its k and d:
  double k_ = 0;
  double d_ = 0;
  double step_ = 0;
  std::vector<Period> periods_;
  std::vector<double> nodes_;
  std::vector<double> weights_;  // the real factor at each node of a wide period

  struct LatticePoint {
    double log_product;  // ln(x s)
    double argument;     // 2 sqrt(x s)
    double envelope;
  };
  std::vector<LatticePoint> lattice_;
  std::vector<std::ptrdiff_t> places_;  // in `lattice_`, of the points of each run
};

}  // namespace quadvar::QV_ISA
