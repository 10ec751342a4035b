// Buehler's two-factor mean-reverting variance: a short variance v that reverts to a moving mean m.
//
//   dv = kappa (m - v) dt + sigma v^gamma dW1
//   dm = mean_kappa (theta - m) dt + mean_sigma m^mean_gamma dW2
//
// The drift is linear, so every forward variance is linear in (v, m): it is his curve function G.
#pragma once

#include <algorithm>
#include <cmath>

#include "models/model.hpp"

namespace quadvar {

// level + first * (one factor) + second * (the other)
template <class T>
struct Linear {
  T level;
  T first;
  T second;
};

// The integral of e^{-speed s} from 0 to t.
inline double decayed_time(double speed, double t) {
  return speed * t < 1e-200 ? t : -std::expm1(-speed * t) / speed;
}

struct TwoFactorLaw {
  explicit TwoFactorLaw(const Parameters& parameters)
      : v0(parameters.scalar("v0")),
        m0(parameters.scalar("m0")),
        theta(parameters.scalar("theta")),
        kappa(parameters.scalar("kappa")),
        mean_kappa(parameters.scalar("mean_kappa")),
        sigma(parameters.scalar("sigma")),
        mean_sigma(parameters.scalar("mean_sigma")),
        rho(parameters.scalar("rho")),
        rho_mean(parameters.scalar_or("rho_mean", 0)),
        factor_correlation(parameters.scalar_or("factor_correlation", 0)),
        gamma(parameters.scalar_or("gamma", 0.5)),
        mean_gamma(parameters.scalar_or("mean_gamma", 0.5)) {}

  bool is_affine() const {
    return gamma == 0.5 && mean_gamma == 0.5 && rho_mean == 0 && factor_correlation == 0;
  }

  // G(t) = E[v_t | v, m]
  Linear<double> forward(double t) const {
    const double decay = std::exp(-kappa * t);
    const double cross = kappa * passage(t);
    return {theta * std::max(-std::expm1(-kappa * t) - cross, 0.0), decay, cross};
  }

  // E[m_t | m]
  Linear<double> forward_mean(double t) const {
    return {-theta * std::expm1(-mean_kappa * t), 0, std::exp(-mean_kappa * t)};
  }

  // The integral of G from 0 to t.
  Linear<double> total(double t) const {
    const double own = decayed_time(kappa, t);
    const double cross = std::max(decayed_time(mean_kappa, t) - passage(t), 0.0);
    return {theta * std::max(t - own - cross, 0.0), own, cross};
  }

  double today(const Linear<double>& f) const { return f.level + f.first * v0 + f.second * m0; }

  double v0;
  double m0;
  double theta;
  double kappa;
  double mean_kappa;
  double sigma;
  double mean_sigma;
  double rho;                 // of spot and W1
  double rho_mean;            // of spot and W2
  double factor_correlation;  // of W1 and W2
  double gamma;
  double mean_gamma;

 private:
  // (e^{-mean_kappa t} - e^{-kappa t}) / (kappa - mean_kappa), which holds when the speeds meet.
  double passage(double t) const {
    return std::exp(-std::min(kappa, mean_kappa) * t) * decayed_time(std::abs(kappa - mean_kappa), t);
  }
};

}  // namespace quadvar
