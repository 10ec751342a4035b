#include "models/three_halves/return_table.hpp"

#include <algorithm>
#include <cmath>

namespace quadvar::QV_ISA {

// The moments stay bounded for |Im ln y| up to about acos |rho|, or to where their phase has grown.
ReturnTable::ReturnTable(const ThreeHalvesLaw& law, Square square, Span<const Complex> psi, double growth)
    : law_(law), square_(square), psi_(psi.begin(), psi.end()) {
  double most = 0;
  for (const Complex& value : psi) most = std::max(most, std::abs(value.imag()));
  width_ = 0.5 / std::max({1.0, law.frequency(most) / 8, std::min(growth, 100.0) / 4});
  for (std::size_t j = 0; j < kNodes; ++j) {
    const double angle = kPi * (static_cast<double>(j) + 0.5) / kNodes;
    nodes_[j] = 0.5 - 0.5 * std::cos(angle);
    barycentric_[j] = j % 2 == 0 ? std::sin(angle) : -std::sin(angle);
  }
}

bool ReturnTable::serves(const ThreeHalvesLaw& law, Square square, Span<const Complex> psi) const {
  return law.kappa == law_.kappa && law.sigma == law_.sigma && law.rho == law_.rho && square == square_ &&
         std::equal(psi.begin(), psi.end(), psi_.begin(), psi_.end());
}

ReturnTable::Moments ReturnTable::moments(const CVec& psi, Vec log_y) const {
  const CVec zero(0.0);
  if (square_ == Square::kLog) {
    using Jet = Taylor<CVec>;
    const Jet phi = Jet::variable(psi);
    const Jet h = exp(log_kummer(law_.epsilon(), law_.k(phi), law_.lambda(phi, Jet(0.0)), log_y));
    return {h.value, h.first, h.second};
  }
  const Exponentials<CVec> h = exp_and_expm1(law_.log_transform(psi, zero, log_y));
  if (square_ == Square::kOne) return {h.exp, zero, zero};
  const CVec once = expm1(law_.log_transform(psi + 1.0, zero, log_y)) - h.expm1;
  const CVec twice = expm1(law_.log_transform(psi + 2.0, zero, log_y)) - h.expm1;
  return {h.exp, once, twice - once - once};
}

const std::vector<ReturnTable::Moments>& ReturnTable::panel(double index) {
  std::vector<Moments>& values = panels_[index];
  if (!values.empty()) return values;
  values.resize(vectors() * kNodes);
  if (psi_.size() > 1) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = moments(load(psi_, i / kNodes * kLanes), Vec((index + nodes_[i % kNodes]) * width_));
    }
    return values;
  }
  for (std::size_t j = 0; j < kNodes; j += kLanes) {
    const Moments across = moments(CVec(psi_[0]), (load(nodes_, j) + index) * width_);
    for (std::size_t lane = 0; lane < kLanes && j + lane < kNodes; ++lane) {
      for (std::size_t n = 0; n < across.size(); ++n) {
        values[j + lane][n] = {across[n].re.get(lane), across[n].im.get(lane)};
      }
    }
  }
  return values;
}

void ReturnTable::evaluate(double log_y, double drift, CVec* out) {
  // q is (slope D + level)^2.
  const double level = square_ == Square::kOne ? 1 : square_ == Square::kLog ? drift : std::expm1(drift);
  const double slope = square_ == Square::kSimple ? 1 + level : 1;
  if (log_y == -kInfinity) {
    std::fill_n(out, vectors(), CVec(level * level));
    return;
  }
  const double index = std::floor(log_y / width_);
  const double place = log_y / width_ - index;
  std::array<double, kNodes> basis{};
  for (std::size_t j = 0; j < kNodes; ++j) basis[j] = barycentric_[j] / (place - nodes_[j] + 1e-100);
  double total = 0;
  for (const double weight : basis) total += weight;
  const Moments* values = panel(index).data();
  for (std::size_t i = 0; i < vectors(); ++i) {
    Moments sum{CVec(0.0), CVec(0.0), CVec(0.0)};
    for (std::size_t j = 0; j < kNodes; ++j, ++values) {
      for (std::size_t n = 0; n < sum.size(); ++n) sum[n] += (*values)[n] * Vec(basis[j]);
    }
    out[i] = (sum[0] * Vec(level * level) + sum[1] * Vec(2 * level * slope) + sum[2] * Vec(slope * slope)) *
             Vec(1 / total);
  }
}

}  // namespace quadvar::QV_ISA
