#include "fourier/swap_terms.hpp"

#include <algorithm>
#include <cmath>

#include "models/affine_squares.hpp"
#include "numerics/quadrature.hpp"

namespace quadvar::swaps {
namespace {

// The log forward just before a node's dividend.
double cum_dividend(const Timeline& timeline, std::size_t node) {
  return timeline.log_forward[node] - std::log1p(-timeline.proportional[node]);
}

bool market_steps_at(const Timeline& timeline, std::size_t node) {
  const auto growth = [&](std::size_t j) {
    return (cum_dividend(timeline, j) - timeline.log_forward[j - 1]) /
           (timeline.clock[j] - timeline.clock[j - 1]);
  };
  return timeline.proportional[node] > 0 || !(std::abs(growth(node + 1) - growth(node)) < 1e-8);
}

}  // namespace

Term return_term(const Timeline& timeline, std::size_t node, bool adjust_dividends) {
  const double before = timeline.log_forward[node - 1];
  const double after = timeline.log_forward[node];
  const double drift = (adjust_dividends ? cum_dividend(timeline, node) : after) - before;
  return {{0, timeline.time[node - 1], timeline.time[node], drift}, before, after};
}

Term dividend_term(const Timeline& timeline, std::size_t node) {
  const double time = timeline.time[node];
  return {{0, time, time, std::log1p(-timeline.proportional[node])},
          cum_dividend(timeline, node),
          timeline.log_forward[node]};
}

std::vector<Term> instants(const Timeline& timeline, std::size_t first, std::size_t last, bool over_clock,
                           const TimeRule& rule, const std::vector<double>& breaks) {
  const Span<const double> x = over_clock ? timeline.clock : timeline.time;
  const double span = x[last] - x[first];
  std::vector<double> edges = {x[first], x[last]};
  for (int k = 1; k <= rule.depth; ++k) edges.push_back(x[first] + std::ldexp(span, -2 * k));
  for (std::size_t node = first + 1; node < last; ++node) {
    if (market_steps_at(timeline, node)) edges.push_back(x[node]);
  }
  for (const double time : breaks) {
    if (time <= timeline.time[first] || time >= timeline.time[last]) continue;
    const auto node = static_cast<std::size_t>(
        std::lower_bound(timeline.time.begin(), timeline.time.end(), time) - timeline.time.begin());
    const double part = (time - timeline.time[node - 1]) / (timeline.time[node] - timeline.time[node - 1]);
    edges.push_back(x[node - 1] + part * (x[node] - x[node - 1]));
  }
  std::sort(edges.begin(), edges.end());
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());

  std::vector<Term> terms;
  std::size_t node = first + 1;
  for (std::size_t panel = 1; panel < edges.size(); ++panel) {
    // A panel with a small share of the span needs fewer digits, and each node gains about one.
    const double share = (edges[panel] - x[first]) / span;
    const QuadratureRule& gauss =
        gauss_legendre(std::max(1, rule.order + static_cast<int>(std::log10(share))));
    const double width = edges[panel] - edges[panel - 1];
    for (int cut = 0; cut < rule.cuts; ++cut) {
      for (std::size_t i = 0; i < gauss.nodes.size(); ++i) {
        // With spot on a barrier the integrand starts like a square root, so the first panel is taken in
        // that.
        const double u = (cut + 0.5 * (1 + gauss.nodes[i])) / rule.cuts;
        const double at = edges[panel - 1] + width * (panel == 1 ? u * u : u);
        const double weight = width * (panel == 1 ? u : 0.5) * gauss.weights[i] / rule.cuts;
        while (node < last && x[node] < at) ++node;
        const double part = (at - x[node - 1]) / (x[node] - x[node - 1]);
        const double time = timeline.time[node - 1] + part * (timeline.time[node] - timeline.time[node - 1]);
        const double from = timeline.log_forward[node - 1];
        const double level = from + part * (cum_dividend(timeline, node) - from);
        terms.push_back({{0, time, time, 0}, level, level, weight, std::max(1.0, 0.01 * span / weight)});
      }
    }
  }
  return terms;
}

bool Source::accepts(const Model& model) {
  return model.as<Transform>() != nullptr &&
         (model.as<Affine>() != nullptr || model.as<SquaredReturns>() != nullptr);
}

Source::Source(const Model& model) : transform_(model.require<Transform>()) {
  if (const auto* affine = model.as<Affine>()) affine_ = QV_DISPATCH(make_affine_squares)(affine->law());
  squares_ = affine_ ? affine_.get() : &model.require<SquaredReturns>();
}

void Source::powers(Span<const Period> periods, Span<const Complex> phi, Span<Complex> out) const {
  if (phi[0] == 0.0 || phi[0] == 1.0) return std::fill(out.begin(), out.end(), 1.0);
  if (affine_ || phi[0].imag() == 0) {
    std::vector<Period> starts(periods.begin(), periods.end());
    for (Period& period : starts) period.end = period.start;
    const Complex zero = 0;
    return squares_->expected_squares(starts, Square::kOne, {phi, {&zero, 1}}, out);
  }
  for (std::size_t p = 0; p < periods.size(); ++p) {
    transform_.log_transform(periods[p].start, phi, {}, out.subspan(p * phi.size(), phi.size()));
  }
  for (Complex& value : out) value = std::exp(value);
}

void Source::evaluate(TermKind kind, Square square, Span<const Period> periods, const Exponents& exponents,
                      Span<Complex> out) const {
  if (periods.empty()) return;
  const Span<const Complex> phi = exponents.phi;
  const bool paired = exponents.psi.empty();
  if (kind == TermKind::kDiffusion) return squares_->expected_rates(periods, phi, out);
  if (kind == TermKind::kReturn) {
    if (square != Square::kOne || (!paired && exponents.psi[0].imag() != 0)) {
      return squares_->expected_squares(periods, square, exponents, out);
    }
    if (!paired) return powers(periods, phi, out);  // a real psi is 0 or 1, and leaves the mean as it is
    std::vector<Period> ends(periods.begin(), periods.end());
    for (Period& period : ends) period.start = period.end;
    return powers(ends, phi, out);
  }

  const std::size_t n = phi.size();
  std::vector<Complex> past(periods.size() * n);
  powers(periods, phi, past);
  std::vector<Complex> jumps;
  for (const Complex psi : paired ? phi : exponents.psi)
    jumps.push_back(squares_->expected_jump(square, psi));
  std::size_t k = 0;
  for (std::size_t p = 0; p < periods.size(); ++p) {
    for (std::size_t row = 0; row < exponents.size() / n; ++row) {
      for (std::size_t i = 0; i < n; ++i) out[k++] = past[p * n + i] * jumps[paired ? i : row];
    }
  }
}

double Source::reach(const Period& period, double chance) const {
  if (!affine_ || period.end <= period.start) return kInfinity;
  double reach = 0;
  for (const double side : {-1.0, 1.0}) {
    double best = kInfinity;  // of Chernoff's bounds, which fall with the power and then rise
    for (double power = 1.0 / 16;; power *= 1.2) {
      const Complex zero = 0;
      const Complex psi = side * power;
      Complex moment;
      squares_->expected_squares({&period, 1}, Square::kOne, {{&zero, 1}, {&psi, 1}}, {&moment, 1});
      const double bound = std::log(moment.real() / chance) / power;
      if (!(bound < best) || power > 1e6) break;
      best = bound;
    }
    reach = std::max(reach, best);
  }
  return reach;
}

std::vector<double> Source::moments(const Terms& terms, Square square, double phi, double psi) const {
  std::vector<Period> periods;
  periods.reserve(terms.items.size());
  for (const Term& term : terms.items) periods.push_back(term.period);
  const Complex past = phi;
  const Complex own = psi;
  std::vector<Complex> values(periods.size());
  evaluate(terms.kind, square, periods, {{&past, 1}, {&own, 1}}, values);
  std::vector<double> result(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) result[i] = terms.items[i].weight * values[i].real();
  return result;
}

}  // namespace quadvar::swaps
