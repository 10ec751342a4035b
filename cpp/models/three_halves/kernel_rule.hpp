// Quadrature over the variance at the end of a period: E[exp(phi X + z I) f(v)], for many periods at once.
//
// When the law moves, a wide rule keeps its lattice in ln(x s), and a narrow rule its nodes in u / u_0.
#pragma once

#include <cstddef>
#include <vector>

#include "models/three_halves/kernel_nodes.hpp"

namespace quadvar::QV_ISA {

template <class Real>
class KernelRule {
 public:
  using Reals = Lifted<Real, Vec>;
  using Number = Lifted<Real, CVec>;

  // One period for each value of ln y.
  KernelRule(const LawOf<Real>& law, Span<const Real> log_y, const Integrands& integrands);

  // ln(u / u_0) at the nodes of all the periods, end to end.
  Span<const Real> nodes() const { return nodes_; }
  std::size_t first_node(std::size_t period) const { return layout_.periods[period].first; }
  std::size_t node_count(std::size_t period) const { return layout_.periods[period].count; }

  // One phi and z a lane, and their Bessel values.
  struct Tilt {
    CVec phi;
    CVec z;
    Number power;  // mu, less the envelope's
    std::vector<Number> bessel;
  };
  void make_tilt(const CVec& phi, const CVec& z, Tilt& tilt) const;

  // The rule of one period under one tilt.
  class Weights {
   public:
    // E[exp(phi X + z I + offset)]
    const Number& mass() const { return mass_; }

    // The same with f, which gives a Number for each of the period's nodes, counted from 0.
    template <class F>
    Number expect(const F& f) const {
      const Number middle = f(centre_);
      return mass_ * middle + sum([&](std::size_t k) { return f(k) - middle; });
    }

    // The same by the bare weights, which keep their relative accuracy when f spans many orders.
    template <class F>
    Number sum(const F& f) const {
      Number total(0.0);
      for (std::size_t k = 0; k < weights_.size(); ++k) total += weights_[k] * f(k);
      return factor_ * total;
    }

   private:
    friend class KernelRule;
    Number mass_;
    Number factor_;
    std::size_t centre_ = 0;
    std::vector<Number> weights_;
  };
  void weigh(std::size_t index, const Tilt& tilt, const Number& offset, Weights& out) const;

 private:
  using Kind = KernelNodes::Kind;

  Real log_x(std::size_t index) const { return -log_y_[index] - log(law_.epsilon()); }
  Number log_transform(std::size_t index, const Tilt& tilt, double power) const {
    return law_.log_transform(tilt.phi, tilt.z, Reals(log_y_[index]), power);
  }
  void weigh_by_moments(std::size_t index, const Tilt& tilt, const Number& log_mass, Weights& out) const;

  const LawOf<Real>& law_;
  KernelNodes layout_;
  std::vector<Real> log_y_;
  std::vector<Real> nodes_;
  std::vector<Real> weights_;
};

}  // namespace quadvar::QV_ISA
