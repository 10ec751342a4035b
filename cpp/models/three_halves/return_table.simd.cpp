#include "models/three_halves/return_table.hpp"

#include <algorithm>
#include <cmath>

namespace quadvar::QV_ISA {
namespace {

// One lane, copied to all.
CVec spread(const CVec& z, std::size_t lane) { return {z.re.get(lane), z.im.get(lane)}; }
Dual<CVec, 2> spread(Dual<CVec, 2> z, std::size_t lane) {
  for (CVec* part : {&z.value, &z.slopes.front(), &z.slopes.back()}) *part = spread(*part, lane);
  return z;
}

// An entry's total slope, as ln y moves too.
CVec along(const CVec& entry, double /*log_y*/) { return entry; }
Dual<CVec> along(const Dual<CVec, 2>& entry, const Moving& log_y) {
  return {entry.value, entry.slopes[0] * Vec(log_y.slope()) + entry.slopes[1]};
}

std::array<CVec, 3> orders(const Taylor<CVec>& h) { return {h.value, h.first, h.second}; }
std::array<Dual<CVec>, 3> orders(const Dual<Taylor<CVec>>& h) {
  return {{{h.value.value, h.slope().value},
           {h.value.first, h.slope().first},
           {h.value.second, h.slope().second}}};
}

template <class Real>
std::array<Lifted<Real, CVec>, 3> return_moments(const ThreeHalvesFormulas<Real>& law, Square square,
                                                 const CVec& psi, const Lifted<Real, Vec>& log_y) {
  using Number = Lifted<Real, CVec>;
  if (square == Square::kLog) {
    const auto phi = Taylor<CVec>::variable(psi);
    const Lifted<Real, Taylor<CVec>> lambda(law.lambda(phi, Taylor<CVec>(0.0)));
    return orders(exp(log_kummer(law.epsilon(), law.k(phi), lambda, log_y)));
  }
  const CVec zero(0.0);
  const Exponentials<Number> h = exp_and_expm1(law.log_transform(psi, zero, log_y));
  if (square == Square::kOne) return {h.exp, Number(0.0), Number(0.0)};
  const Number once = expm1(law.log_transform(psi + 1.0, zero, log_y)) - h.expm1;
  const Number twice = expm1(law.log_transform(psi + 2.0, zero, log_y)) - h.expm1;
  return {h.exp, once, twice - once - once};
}

}  // namespace

// The moments stay bounded for |Im ln y| up to about acos |rho|, or to where their phase has grown.
template <class Real>
ReturnTable<Real>::ReturnTable(const LawOf<Real>& law, Square square, Span<const Complex> psi, double growth)
    : law_(law), square_(square), psi_(psi.begin(), psi.end()) {
  double most = 0;
  for (const Complex& value : psi) most = std::max(most, std::abs(value.imag()));
  width_ = 0.5 / std::max({1.0, law.still().frequency(most) / 8, std::min(growth, 100.0) / 4});
  for (std::size_t j = 0; j < kNodes; ++j) {
    const double angle = kPi * (static_cast<double>(j) + 0.5) / kNodes;
    nodes_[j] = 0.5 - 0.5 * std::cos(angle);
    barycentric_[j] = j % 2 == 0 ? std::sin(angle) : -std::sin(angle);
  }
}

template <class Real>
bool ReturnTable<Real>::serves(const LawOf<Real>& law, Square square, Span<const Complex> psi) const {
  return same(law.kappa, law_.kappa) && same(law.sigma, law_.sigma) && same(law.rho, law_.rho) &&
         square == square_ && std::equal(psi.begin(), psi.end(), psi_.begin(), psi_.end());
}

template <class Real>
auto ReturnTable<Real>::moments(const CVec& psi, Vec log_y) const -> Moments {
  if constexpr (kMoves<Real>) {
    ThreeHalvesFormulas<Moving> shape;
    shape.kappa = Moving(law_.kappa.value);
    shape.sigma = Moving(law_.sigma.value);
    shape.rho = Moving(law_.rho.value);
    const auto in_y = return_moments(shape, square_, psi, Dual<Vec>::variable(log_y));
    Moments both;
    for (std::size_t n = 0; n < both.size(); ++n) {
      both[n].value = in_y[n].value;
      both[n].slopes = {in_y[n].slope(), CVec(0.0)};
    }
    if (!law_.changes_shape()) return both;
    const auto in_model = return_moments(law_, square_, psi, Dual<Vec>(log_y));
    for (std::size_t n = 0; n < both.size(); ++n) both[n].slopes[1] = in_model[n].slope();
    return both;
  } else {
    return return_moments(law_, square_, psi, log_y);
  }
}

template <class Real>
auto ReturnTable<Real>::panel(double index) -> const std::vector<Moments>& {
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
        values[j + lane][n] = spread(across[n], lane);
      }
    }
  }
  return values;
}

template <class Real>
void ReturnTable<Real>::evaluate(Real log_y, Real drift, Number* out) {
  using Reals = Lifted<Real, Vec>;
  // q is (slope D + level)^2.
  const Real level = square_ == Square::kOne ? Real(1.0) : square_ == Square::kLog ? drift : expm1(drift);
  const Real slope = square_ == Square::kSimple ? 1.0 + level : Real(1.0);
  if (value_of(log_y) == -kInfinity) {
    std::fill_n(out, vectors(), Number(level * level));
    return;
  }
  const double index = std::floor(value_of(log_y) / width_);
  const double place = value_of(log_y) / width_ - index;
  std::array<double, kNodes> basis{};
  for (std::size_t j = 0; j < kNodes; ++j) basis[j] = barycentric_[j] / (place - nodes_[j] + 1e-100);
  double total = 0;
  for (const double weight : basis) total += weight;
  const Moments* values = panel(index).data();
  for (std::size_t i = 0; i < vectors(); ++i) {
    Moments sum{Entry(0.0), Entry(0.0), Entry(0.0)};
    for (std::size_t j = 0; j < kNodes; ++j, ++values) {
      for (std::size_t n = 0; n < sum.size(); ++n) sum[n] += (*values)[n] * Vec(basis[j]);
    }
    out[i] =
        (along(sum[0], log_y) * Reals(level * level) + along(sum[1], log_y) * Reals(2.0 * level * slope) +
         along(sum[2], log_y) * Reals(slope * slope)) *
        Vec(1 / total);
  }
}

template class ReturnTable<double>;
template class ReturnTable<Moving>;

}  // namespace quadvar::QV_ISA
