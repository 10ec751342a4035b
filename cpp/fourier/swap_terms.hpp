// A swap's leg as a sum of terms whose transforms a model gives.
#pragma once

#include <memory>
#include <vector>

#include "models/model.hpp"
#include "models/squared_returns.hpp"
#include "models/timeline.hpp"
#include "models/transform.hpp"

namespace quadvar::swaps {

// A return; or one instant's share of the diffusion's or the jumps' quadratic variation.
enum class TermKind { kReturn, kDiffusion, kJumps };

struct Term {
  Period period;
  double before = 0;  // ln S less X, at the start
  double after = 0;   // and at the end
  double weight = 1;  // an instant's quadrature weight
  double slack = 1;   // how many times the usual relative error it may have, being a small part of its leg
};

// Terms of one kind, in order of time.
struct Terms {
  TermKind kind = TermKind::kReturn;
  Square square = Square::kLog;
  std::vector<Term> items;
};

// The return that ends at a node.
Term return_term(const Timeline& timeline, std::size_t node, bool adjust_dividends);

// Panels that shrink fourfold `depth` times towards the start, and end at each step in the market or the
// model. Each is cut into `cuts` parts of up to `order` Gauss nodes.
struct TimeRule {
  int depth;
  int cuts;
  int order;
};

// The instants for an integral between two nodes, over model time or else over the clock.
std::vector<Term> instants(const Timeline& timeline, std::size_t first, std::size_t last, bool over_clock,
                           const TimeRule& rule, const std::vector<double>& breaks);

// The fall of spot at a node's dividend, as a return that takes no time.
Term dividend_term(const Timeline& timeline, std::size_t node);

// A model's transforms of terms.
class Source {
 public:
  explicit Source(const Model& model);
  static bool accepts(const Model& model);

  // Laid out as in SquaredReturns, and without the terms' weights.
  void evaluate(TermKind kind, Square square, Span<const Period> periods, const Exponents& exponents,
                Span<Complex> out) const;

  // One value a term for a real pair, with the terms' weights.
  std::vector<double> moments(const Terms& terms, Square square, double phi, double psi) const;

  // A bound on |R| over the period that fails with at most this chance; infinite if the model cannot give
  // one.
  double reach(const Period& period, double chance) const;

  bool has_jumps() const { return squares_->expected_jump(Square::kOne, 0.0) != 0.0; }
  std::vector<double> break_times(double start, double end) const {
    return squares_->break_times(start, end);
  }
  double relative_error() const { return squares_->relative_error(); }
  const Transform& transform() const { return transform_; }

 private:
  // E[exp(phi (X_start - X_origin))]
  void powers(Span<const Period> periods, Span<const Complex> phi, Span<Complex> out) const;

  const Transform& transform_;
  std::unique_ptr<SquaredReturns> affine_;
  const SquaredReturns* squares_;
};

}  // namespace quadvar::swaps
