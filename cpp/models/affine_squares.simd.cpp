// The tower rule of Zheng and Kwok. Given v at the start of a period, E[e^{psi R}] = exp(A + B v), so the
// expectation over the past is the affine map again with B as its starting value. Powers of R are derivatives
// in psi, carried by jets.
#include "models/affine_squares.hpp"

#include <array>
#include <cmath>
#include <vector>

#include "models/affine_moments.hpp"
#include "models/jumps.hpp"
#include "models/riccati.hpp"
#include "numerics/taylor.hpp"

namespace quadvar::QV_ISA {
namespace {

using Jet = Taylor<CVec>;

// exp(level + slope v), with derivatives in psi.
struct Exponent {
  Jet level;
  Jet slope;
};

// ln(1 + x) / x
QV_INLINE CVec log_ratio(CVec x) {
  x.re = select(norm(x) < 1e-140, Vec(1e-70), x.re);
  return log1p(x) / x;
}

// E[exp(phi X_t + b v_t) | v] as a function of b. The dependence is through 1 - scale b, a Moebius map, and
// through two more such factors if variance jumps. Each scale lies in the right half-plane, so for Re b <= 0
// the principal logarithms are the right ones.
struct Passage {
  CVec level;       // at b = 0
  CVec slope;       // at b = 0
  CVec level_gain;  // the diffusion's share of the derivatives in b at 0
  CVec slope_gain;
  CVec scale;
  bool has_variance_jumps = false;
  CVec jump_gain{};
  CVec late_scale{};  // of a jump at the very end
  CVec early_scale{};

  // Takes an exponent in v_t back to one in v_0.
  Exponent back(const Exponent& end, bool slope_is_zero) const {
    const CVec& b = end.slope.value;
    const auto pole = [&](const CVec& size) { return slope_is_zero ? CVec(1.0) : inverse(1.0 - size * b); };
    const CVec p = pole(scale);
    const CVec bend = scale * p;
    CVec f = slope_is_zero ? level : fma(level_gain * b, log_ratio(-(scale * b)), level);
    CVec df = level_gain * p;
    CVec d2f = df * bend;
    if (has_variance_jumps) {
      const CVec early = pole(early_scale);
      const CVec late = pole(late_scale);
      if (!slope_is_zero) f += jump_gain * b * early * log_ratio((early_scale - late_scale) * b * early);
      const CVec gain = jump_gain * early * late;
      df += gain;
      d2f += gain * (early_scale * early + late_scale * late);
    }
    const CVec gain = slope_gain * p;
    const CVec dg = gain * p;
    return {end.level + end.slope.chain(f, df, d2f),
            end.slope.chain(fma(gain, b, slope), dg, 2.0 * (dg * bend))};
  }

  // For real arguments.
  Mask explodes_at(const CVec& b) const {
    return ((scale * b).re >= 1.0) | ((early_scale * b).re >= 1.0) | ((late_scale * b).re >= 1.0);
  }
};

// The part of a passage that does not depend on time.
class Flow {
 public:
  Flow(const AffineLaw& law, const CVec& phi)
      : law_(law), phi_(phi), riccati_(law, phi, CVec(0.0), CVec(0.0)) {
    if (law.has_jumps()) jumps_ = JumpTerm<CVec>(law, law.has_variance_jumps(), riccati_, phi, CVec(0.0));
    if (law.has_variance_jumps()) {
      late_scale_ = Vec(law.variance_jump_mean) / (1.0 - (law.variance_jump_mean * law.jump_coupling) * phi);
      jump_rate_ = law.jump_intensity * normal_jump_transform(law.jump_mean, law.jump_std, phi, CVec(0.0)) *
                   late_scale_ * late_scale_ / Vec(law.variance_jump_mean);
    }
  }

  Passage over(Vec t) const {
    const Decay<CVec> decay = riccati_.decay(t);
    const CVec point = riccati_.spiral.point(decay);
    const CVec inverse_point = inverse(point);
    const CVec reach = decay.integral * inverse_point;
    const double inflow = law_.kappa * law_.theta;
    Passage passage{inflow * (riccati_.root * (t - riccati_.spiral.log_ratio(decay, point))),
                    riccati_.drive * reach, inflow * reach, decay.remaining * inverse_point * inverse_point,
                    (0.5 * law_.sigma * law_.sigma) * reach};
    if (law_.has_jumps()) passage.level += jumps_.at(decay);
    if (law_.has_variance_jumps()) {
      const CVec rest = inverse(1.0 - late_scale_ * passage.slope);
      passage.has_variance_jumps = true;
      passage.jump_gain = jump_rate_ * reach * rest;
      passage.late_scale = late_scale_;
      passage.early_scale = passage.scale + late_scale_ * passage.slope_gain * rest;
    }
    return passage;
  }

  // For real phi.
  Mask explodes(Vec t, const Passage& passage) const {
    return riccati_.has_exploded(riccati_.decay(t)) |
           (jump_moment_explodes(law_, phi_.re, Vec(0.0), Vec(0.0), passage.slope.re) & (t > 0.0));
  }

 private:
  const AffineLaw& law_;
  CVec phi_;
  Riccati<CVec> riccati_;
  JumpTerm<CVec> jumps_;
  CVec late_scale_{0.0};
  CVec jump_rate_{0.0};
};

Exponent without_derivatives(const Passage& passage) { return {Jet(passage.level), Jet(passage.slope)}; }

// One return's exponent at psi = 0 or 1, lane by lane. The Riccati solution's own derivatives are singular
// there when kappa = psi rho sigma.
Exponent exponent_at_root(const AffineLaw& law, double psi, Vec length) {
  std::array<std::array<double, kLanes>, 5> rows;
  store(length, rows[4].data());
  ReturnCumulants c{};
  for (std::size_t i = 0; i < kLanes; ++i) {
    if (i == 0 || rows[4][i] != rows[4][i - 1]) c = return_cumulants(law, psi, rows[4][i]);
    rows[0][i] = c.mean_level;
    rows[1][i] = c.variance_level;
    rows[2][i] = c.mean_slope;
    rows[3][i] = c.variance_slope;
  }
  const auto row = [&](std::size_t i) { return CVec(load(rows[i].data())); };
  return {{CVec(0.0), row(0), row(1)}, {CVec(0.0), row(2), row(3)}};
}

Exponent exponent_with_derivatives(const AffineLaw& law, const CVec& psi, Vec length) {
  const Jet variable = Jet::variable(psi);
  const Riccati<Jet> riccati(law, variable, Jet(0.0), Jet(0.0));
  const Decay<Jet> decay = riccati.decay(length);
  const auto solution = riccati.solve(decay);
  const Jet level = (law.kappa * law.theta) * solution.integral;
  if (!law.has_jumps()) return {level, solution.value};
  return {level + JumpTerm<Jet>(law, law.has_variance_jumps(), riccati, variable, Jet(0.0)).at(decay),
          solution.value};
}

// A simple return needs the exponents at psi, psi + 1 and psi + 2.
std::size_t shift_count(Square square) { return square == Square::kSimple ? 3 : 1; }

// E[q ...], from ln E[...] at each shift.
QV_INLINE CVec expectation(Square square, const std::array<Jet, 3>& x, Vec drift) {
  const CVec size = exp(x[0].value);
  if (square == Square::kOne) return size;
  if (square == Square::kLog) return size * fma(x[0].first + drift, x[0].first + drift, x[0].second);
  return size * (expm1(x[2].value - x[0].value + 2.0 * drift) - 2.0 * expm1(x[1].value - x[0].value + drift));
}

Jet broadcast_lane(const Jet& x, std::size_t lane) {
  const auto pick = [&](const CVec& z) { return CVec(Vec(z.re.get(lane)), Vec(z.im.get(lane))); };
  return {pick(x.value), pick(x.first), pick(x.second)};
}

// Equal periods differ in their last bits. Dropping those lets neighbours share their exponents, and moves
// any integral of the transform by about this share of itself.
constexpr double kLengthRounding = 0x1p-41;
double rounded_length(const Period& period) {
  int power = 0;
  const double fraction = std::frexp(period.end - period.start, &power);
  return std::ldexp(std::round(fraction / kLengthRounding) * kLengthRounding, power);
}

class AffineSquares final : public SquaredReturns {
 public:
  explicit AffineSquares(const AffineLaw& law) : law_(law) {}

  void expected_squares(Span<const Period> periods, Square square, const Exponents& exponents,
                        Span<Complex> out) const override {
    if (exponents.phi[0].imag() != 0) return transforms(periods, square, exponents, out);
    const double phi = exponents.phi[0].real();
    const double psi = exponents.psi.empty() ? phi : exponents.psi[0].real();
    const Flow past(law_, CVec(phi));
    const Flow wait(law_, CVec(0.0));
    std::vector<Flow> flows;
    for (std::size_t k = 0; k < shift_count(square); ++k)
      flows.emplace_back(law_, CVec(psi + static_cast<double>(k)));
    for (std::size_t p = 0; p < periods.size(); p += kLanes) {
      const Lanes lanes(periods, p);
      const History history(past, wait, lanes);
      Mask infinite = history.infinite;
      std::array<Jet, 3> logs;
      for (std::size_t k = 0; k < flows.size(); ++k) {
        Exponent end;
        if (square == Square::kLog) {
          end = exponent_at_root(law_, psi, lanes.length);
        } else {
          const Passage passage = flows[k].over(lanes.length);
          infinite = infinite | flows[k].explodes(lanes.length, passage);
          end = without_derivatives(passage);
        }
        logs[k] = history.today(end, law_.v0, infinite);
      }
      store(real_or_infinite(expectation(square, logs, lanes.drift), infinite), out, p);
    }
  }

  void expected_rates(Span<const Period> periods, Span<const Complex> phi, Span<Complex> out) const override {
    const Exponent probe{Jet(0.0), Jet::variable(CVec(0.0))};
    const std::size_t n = phi.size();
    const Flow wait(law_, CVec(0.0));
    for (std::size_t i = 0; i < n; i += kLanes) {
      const Flow past(law_, load(phi, i));
      if (phi[0].imag() != 0) {
        for (std::size_t p = 0; p < periods.size(); ++p) {
          const Jet x = today(past.over(periods[p].start).back(probe, true));
          store(exp(x.value) * x.first, out.subspan(p * n, n), i);
        }
        continue;
      }
      for (std::size_t p = 0; p < periods.size(); p += kLanes) {
        const History history(past, wait, Lanes(periods, p));
        Mask infinite = history.infinite;
        const Jet x = history.today(probe, law_.v0, infinite);
        store(real_or_infinite(exp(x.value) * x.first, infinite), out, p);
      }
    }
  }

  Complex expected_jump(Square square, Complex psi) const override {
    if (!law_.has_jumps()) return 0;
    const double coupled = law_.variance_jump_mean * law_.jump_coupling;
    if (coupled * (psi.real() + static_cast<double>(shift_count(square) - 1)) >= 1) return kInfinity;
    std::array<Jet, 3> logs;
    for (std::size_t k = 0; k < shift_count(square); ++k) {
      const Jet x = Jet::variable(CVec(psi + static_cast<double>(k)));
      logs[k] = x * ((0.5 * law_.jump_std * law_.jump_std) * x + law_.jump_mean) -
                log(1.0 - coupled * x, -coupled * x);
    }
    const CVec value = law_.jump_intensity * expectation(square, logs, Vec(0.0));
    return {value.re.get(0), value.im.get(0)};
  }

  double relative_error() const override { return 1e-14; }

 private:
  // Real exponents come one at a time, so their lanes run over periods.
  struct Lanes {
    Vec origin;
    Vec start;
    Vec length;
    Vec drift;

    Lanes(Span<const Period> periods, std::size_t first) {
      const auto gather = [&](double Period::* field) {
        std::array<double, kLanes> x;
        for (std::size_t i = 0; i < kLanes; ++i)
          x[i] = periods[std::min(first + i, periods.size() - 1)].*field;
        return load(x.data());
      };
      origin = gather(&Period::origin);
      start = gather(&Period::start);
      length = gather(&Period::end) - start;
      drift = gather(&Period::drift);
    }
  };

  // From now to the origin, and from there to the start.
  struct History {
    Passage before;
    Passage since;
    Mask infinite;

    History(const Flow& past, const Flow& wait, const Lanes& lanes)
        : before(wait.over(lanes.origin)),
          since(past.over(lanes.start - lanes.origin)),
          infinite(past.explodes(lanes.start - lanes.origin, since)) {}

    Jet today(const Exponent& end, double v0, Mask& exploded) const {
      const Exponent middle = since.back(end, false);
      exploded = exploded | since.explodes_at(end.slope.value) | before.explodes_at(middle.slope.value);
      const Exponent start = before.back(middle, false);
      return start.level + v0 * start.slope;
    }
  };

  static CVec real_or_infinite(const CVec& z, Mask infinite) {
    return CVec(select(infinite | !(abs(z.re) < 1e300), Vec(kInfinity), z.re));
  }

  Jet today(const Exponent& start) const { return start.level + law_.v0 * start.slope; }

  // The exponents of a return for each psi and shift: across the lanes if psi = phi, and otherwise one each.
  std::vector<Exponent> return_exponents(double length, Square square, const Exponents& exponents) const {
    const bool paired = exponents.psi.empty();
    const Span<const Complex> psi = paired ? exponents.phi : exponents.psi;
    const std::size_t shifts = shift_count(square);
    std::vector<Exponent> result((paired ? padded(psi.size()) / kLanes : psi.size()) * shifts);
    for (std::size_t i = 0; i < psi.size(); i += kLanes) {
      for (std::size_t k = 0; k < shifts; ++k) {
        const CVec point = load(psi, i) + static_cast<double>(k);
        const Exponent x = square != Square::kLog ? without_derivatives(Flow(law_, point).over(length))
                           : psi[0] == 0.0        ? exponent_at_root(law_, 0, length)
                                                  : exponent_with_derivatives(law_, point, length);
        if (paired) result[i / kLanes * shifts + k] = x;
        for (std::size_t lane = 0; !paired && lane < kLanes && i + lane < psi.size(); ++lane) {
          result[(i + lane) * shifts + k] = {broadcast_lane(x.level, lane), broadcast_lane(x.slope, lane)};
        }
      }
    }
    return result;
  }

  void transforms(Span<const Period> periods, Square square, const Exponents& exponents,
                  Span<Complex> out) const {
    const std::size_t n = exponents.phi.size();
    const std::size_t rows = exponents.size() / n;
    const std::size_t shifts = shift_count(square);
    const bool paired = exponents.psi.empty();
    const bool psi_is_zero = !paired && exponents.psi[0] == 0.0;
    std::vector<Flow> flows;
    flows.reserve(padded(n) / kLanes);
    for (std::size_t i = 0; i < n; i += kLanes) flows.emplace_back(law_, load(exponents.phi, i));

    std::vector<Exponent> ends;
    double length = -1;
    for (std::size_t p = 0; p < periods.size(); ++p) {
      if (const double next = rounded_length(periods[p]); next != length) {
        ends = return_exponents(length = next, square, exponents);
      }
      for (std::size_t block = 0; block < flows.size(); ++block) {
        const Passage past = flows[block].over(periods[p].start);
        for (std::size_t row = 0; row < rows; ++row) {
          std::array<Jet, 3> logs;
          for (std::size_t k = 0; k < shifts; ++k) {
            logs[k] = today(past.back(ends[(paired ? block : row) * shifts + k], psi_is_zero && k < 2));
          }
          store(expectation(square, logs, periods[p].drift), out.subspan((p * rows + row) * n, n),
                block * kLanes);
        }
      }
    }
  }

  AffineLaw law_;
};

}  // namespace

std::unique_ptr<SquaredReturns> make_affine_squares(const AffineLaw& law) {
  return std::make_unique<AffineSquares>(law);
}

}  // namespace quadvar::QV_ISA
