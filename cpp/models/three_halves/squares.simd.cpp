// Weighted squared returns under the 3/2 model: the kernel up to a return's start, against the return's
// moments given the variance there. Continuous sampling needs only Kummer's function.
#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "models/three_halves/parts.hpp"
#include "models/three_halves/restart.hpp"
#include "models/three_halves/return_table.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA::three_halves {
namespace {

// A squared return can be this many factors of e above its usual size before it levels off.
constexpr double kHeadroom = 14;
// A transform below e^kNegligible needs no accurate average.
constexpr double kNegligible = -36;

// Whether E[exp(phi X_t) v_t^power] is finite, which does not depend on t > 0.
bool has_moment(const ThreeHalvesLaw& law, double phi, double power) {
  return law.sigma == 0 ||
         (power < kInfinity && law.cumulant(Vec(phi), Vec(0.0), Vec(0.0), -power).get(0) < kInfinity);
}

// The rule over the variance at a later origin, for a function that rises as the given power.
Restart restart_at(const ThreeHalvesLaw& law, double origin, double growth) {
  Integrands integrands;
  integrands.growth = growth;
  integrands.headroom = kHeadroom;
  return {law, origin, integrands};
}

// A corridor on both closes asks hundreds of times about the same hundreds of psi, so each thread keeps its
// latest table of that kind.
std::shared_ptr<ReturnTable> table_for(const ThreeHalvesLaw& law, Square square, const Exponents& exponents,
                                       double growth) {
  const Span<const Complex> psi = exponents.psi.empty() ? exponents.phi : exponents.psi;
  if (exponents.psi.size() <= 1) return std::make_shared<ReturnTable>(law, square, psi, growth);
  thread_local std::shared_ptr<ReturnTable> latest;
  if (!latest || !latest->serves(law, square, psi))
    latest = std::make_shared<ReturnTable>(law, square, psi, growth);
  return latest;
}

// The squares of periods whose past begins at a known variance.
class Squares {
 public:
  struct Term {
    double log_v;  // at the origin
    const Period* period;
  };

  Squares(const ThreeHalvesLaw& law, Square square, const Exponents& exponents, double growth)
      : law_(law), exponents_(exponents), table_(table_for(law, square, exponents, growth)) {
    integrands_.phi = exponents.phi[0].real();
    integrands_.least_u = kInfinity;
    for (const Complex& phi : exponents.phi) {
      integrands_.least_u = std::min(integrands_.least_u, std::abs(phi.imag()));
      integrands_.most_u = std::max(integrands_.most_u, std::abs(phi.imag()));
    }
    for (const Complex& psi : exponents.psi) {
      integrands_.frequency = std::max(integrands_.frequency, law.frequency(psi.imag()));
    }
    integrands_.oscillates = integrands_.most_u > 0 || exponents.psi.size() > 1;
    integrands_.growth = growth;
    integrands_.headroom = square == Square::kOne ? 0 : kHeadroom;
    integrands_.floor = kNegligible;
  }

  void evaluate(Span<const Term> terms, Span<Complex> out) {
    const Span<const Complex> phi = exponents_.phi;
    std::vector<double> log_y;
    for (const Term& term : terms) {
      log_y.push_back(term.log_v + law_.stretch(term.period->origin, term.period->start).log_time);
    }
    const KernelRule rule(law_, log_y, integrands_);
    std::vector<KernelRule::Tilt> tilts(padded(phi.size()) / kLanes);
    for (std::size_t i = 0; i < tilts.size(); ++i) rule.make_tilt(load(phi, i * kLanes), CVec(0.0), tilts[i]);
    for (std::size_t p = 0; p < terms.size(); ++p) {
      check_interrupt();
      tabulate(terms[p], rule.nodes().subspan(rule.first_node(p), rule.node_count(p)));
      for (std::size_t i = 0; i < tilts.size(); ++i) {
        rule.weigh(p, tilts[i], CVec(0.0), weights_);
        average(i, out.subspan(p * exponents_.size(), exponents_.size()));
      }
    }
  }

 private:
  void tabulate(const Term& term, Span<const double> nodes) {
    const Period& period = *term.period;
    const double shift = term.log_v + law_.stretch(period.origin, period.start).log_growth +
                         law_.stretch(period.start, period.end).log_time;
    moments_.resize(nodes.size() * table_->vectors());
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      table_->evaluate(shift + nodes[k], period.drift, &moments_[k * table_->vectors()]);
    }
    if (exponents_.psi.size() <= 1) return;
    crossed_.resize(moments_.size() * kLanes);
    for (std::size_t i = 0; i < moments_.size(); ++i) store(moments_[i], crossed_, i * kLanes);
  }

  // For vector i of phi, under the current weights.
  void average(std::size_t i, Span<Complex> out) const {
    const std::size_t size = exponents_.phi.size();
    const std::size_t stride = table_->vectors();
    if (exponents_.psi.size() <= 1) {
      const CVec* moments = &moments_[exponents_.psi.empty() ? i : 0];
      store(weights_.expect([&](std::size_t k) { return moments[k * stride]; }), out, i * kLanes);
      return;
    }
    for (std::size_t j = 0; j < exponents_.psi.size(); ++j) {
      const auto moment = [&](std::size_t k) { return CVec(crossed_[k * stride * kLanes + j]); };
      store(weights_.expect(moment), out.subspan(j * size, size), i * kLanes);
    }
  }

  const ThreeHalvesLaw& law_;
  Exponents exponents_;
  Integrands integrands_;
  std::shared_ptr<ReturnTable> table_;
  KernelRule::Weights weights_;
  std::vector<CVec> moments_;
  std::vector<Complex> crossed_;  // the same one by one, when each psi meets every phi
};

}  // namespace

void expected_squares(const ThreeHalvesLaw& law, Span<const Period> periods, Square square,
                      const Exponents& exponents, Span<Complex> out) {
  if (out.empty()) return;
  const std::size_t size = exponents.size();
  const double phi = exponents.phi[0].real();
  const double psi = exponents.psi.empty() ? phi : exponents.psi[0].real();
  const double growth = law.sigma == 0 ? 0 : law.growth(square == Square::kSimple ? psi + 2 : psi);
  const double past_growth = law.sigma == 0 ? 0 : std::max(growth, law.growth(phi));
  // On the edge of the martingale condition, a return weighted by spot has no mean.
  const bool has_square = growth < kInfinity && (square != Square::kLog || has_moment(law, psi, 1));
  const bool has_past = has_moment(law, phi, growth);
  const bool has_origin = has_moment(law, 0, past_growth);
  const auto is_finite = [&](const Period& period) {
    return has_square && (has_past || period.start == period.origin) && (has_origin || period.origin == 0);
  };
  std::fill(out.begin(), out.end(), kInfinity);
  if (!has_square) return;

  Squares squares(law, square, exponents, growth);
  std::vector<Squares::Term> terms;
  std::vector<Complex> values;
  for (std::size_t p = 0; p < periods.size();) {
    const std::size_t first = p;
    terms.clear();
    for (; p < periods.size() && periods[p].origin == 0 && is_finite(periods[p]); ++p) {
      terms.push_back({law.log_v0, &periods[p]});
    }
    if (p > first) {
      squares.evaluate(terms, out.subspan(first * size, terms.size() * size));
      continue;
    }
    if (is_finite(periods[p])) {
      const Restart restart = restart_at(law, periods[p].origin, past_growth);
      for (const double log_v : restart.log_variance()) terms.push_back({log_v, &periods[p]});
      values.resize(terms.size());
      squares.evaluate(terms, values);
      out[p] = restart.expect([&](std::size_t k) { return CVec(values[k]); }).re.get(0);
    }
    ++p;
  }
}

void expected_rates(const ThreeHalvesLaw& law, Span<const Period> periods, Span<const Complex> phi,
                    Span<Complex> out) {
  if (out.empty()) return;
  const bool finite = has_moment(law, phi[0].real(), 1);
  std::optional<Restart> restart;
  std::vector<Complex> values;
  for (std::size_t p = 0; p < periods.size(); ++p) {
    const Period& period = periods[p];
    const Span<Complex> row = out.subspan(p * phi.size(), phi.size());
    const ThreeHalvesLaw::Stretch stretch = law.stretch(period.origin, period.start);
    const auto rate = [&](const CVec& power, Vec log_v) {
      return exp(law.log_transform(power, CVec(0.0), log_v + stretch.log_time, -1) +
                 (log_v + stretch.log_growth));
    };
    if (!finite && period.start > period.origin) {
      std::fill(row.begin(), row.end(), kInfinity);
    } else if (period.origin == 0) {
      for (std::size_t i = 0; i < phi.size(); i += kLanes) store(rate(load(phi, i), Vec(law.log_v0)), row, i);
    } else {
      if (p == 0 || period.origin != periods[p - 1].origin || !restart) {
        restart.emplace(restart_at(law, period.origin, 1));
      }
      values.resize(restart->log_variance().size());
      for (std::size_t k = 0; k < values.size(); k += kLanes) {
        store(rate(CVec(phi[0]), load(restart->log_variance(), k)), values, k);
      }
      row[0] = restart->expect([&](std::size_t k) { return CVec(values[k]); }).re.get(0);
    }
  }
}

}  // namespace quadvar::QV_ISA::three_halves
