// On a quadrature in the window's dates q, the variance is Y = sum of c_q exp(b_q . g - |b_q|^2 / 2), where g
// is a standard normal vector. One direction of g, x, carries all of Y's first-order move, and density_law
// integrates over it exactly. The principal components of what remains act at second order, and fade fast:
// Bergomi's model has one, the rough model a few that count. A sparse grid covers them.
#include "models/lognormal_law.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "numerics/hermite.hpp"
#include "numerics/normal.hpp"

namespace quadvar::QV_ISA {
namespace {

using Vector = std::vector<double>;

constexpr double kNegligible = 1e-11;  // as a share of Y
constexpr double kLargestStrength = 0.6;
constexpr double kKernelError = 1e-11;  // of the quadratures in time, likewise
constexpr double kLargestLoading = 15;
constexpr int kDeepest = 15;
constexpr int kProbeNodes = 12;
constexpr std::size_t kMostSlices = 20000;
constexpr std::size_t kMostComponents = 14;
constexpr int kPowerIterations = 12;
constexpr double kReach = 7.6;  // standard deviations

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// The dates are start + length y^4 at Gauss nodes y, which smooths the power kernel's singularity.
struct Window {
  Window(const InitialCurve& curve, double start, double end) : total(curve.total(start, end)) {
    const double length = end - start;
    const Vector edges = curve.pieces(start, end);
    for (std::size_t j = 1; j < edges.size(); ++j) {
      const double low = std::pow((edges[j - 1] - start) / length, 0.25);
      const double high = std::pow((edges[j] - start) / length, 0.25);
      const QuadratureRule& rule = gauss_legendre(4 + static_cast<int>(28 * (high - low)));
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        const double y = low + 0.5 * (high - low) * (1 + rule.nodes[i]);
        ahead.push_back(length * std::pow(y, 4));
        shares.push_back((high - low) * rule.weights[i] * y * y * y * curve.rate(start + ahead.back()));
      }
    }
    const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double& share : shares) share /= sum;
  }

  double total;
  Vector ahead;
  Vector shares;  // c_q / total
};

// b_q, on a quadrature of the noise between now and `start`. Its panels shrink towards `start`.
std::vector<Vector> loadings(const LognormalLaw& law, double start, const Vector& ahead) {
  const QuadratureRule& rule = gauss_legendre(10);
  double shortest = 1e-7 * ahead.back();
  if (law.hurst == 0) shortest = 1 / std::max({law.factors.front().speed, law.factors.back().speed, 1.0});
  std::vector<Vector> rows(ahead.size());
  for (double high = start; high > 0;) {
    const double low = high > shortest ? high / 3 : 0;
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
      const double lag = low + 0.5 * (high - low) * (1 + rule.nodes[i]);
      const double weight = std::sqrt(0.5 * (high - low) * rule.weights[i]);
      for (std::size_t q = 0; q < ahead.size(); ++q) {
        const Loading kernel = law.kernel(ahead[q] + lag);
        rows[q].push_back(weight * kernel.first);
        if (!law.one_motion) rows[q].push_back(weight * kernel.second);
      }
    }
    high = low;
  }
  return rows;
}

// The unit vector along the sum of weights[q] rows[q], or zero.
Vector direction(const std::vector<Vector>& rows, const Vector& weights) {
  Vector sum(rows.front().size(), 0.0);
  for (std::size_t q = 0; q < rows.size(); ++q) {
    for (std::size_t n = 0; n < sum.size(); ++n) sum[n] += weights[q] * rows[q][n];
  }
  const double norm = std::sqrt(dot(sum, sum));
  for (double& entry : sum) entry /= norm + 1e-300;
  return sum;
}

// Takes a direction out of the rows, and returns their parts along it.
Vector extract(std::vector<Vector>& rows, const Vector& unit) {
  Vector parts;
  for (Vector& row : rows) {
    parts.push_back(dot(row, unit));
    for (std::size_t n = 0; n < row.size(); ++n) row[n] -= parts.back() * unit[n];
  }
  return parts;
}

Vector principal_direction(const std::vector<Vector>& rows, const Vector& shares) {
  Vector weights(rows.size(), 0.0);
  weights.front() = 1;
  for (int iteration = 0; iteration < kPowerIterations; ++iteration) {
    const Vector unit = direction(rows, weights);
    for (std::size_t q = 0; q < rows.size(); ++q) weights[q] = shares[q] * dot(rows[q], unit);
  }
  return direction(rows, weights);
}

struct Factors {
  Factors(std::vector<Vector> rows, const Vector& shares)
      : main(extract(rows, direction(rows, shares))), deviation(dot(main, shares)) {
    const double scale = std::min(deviation, 1.0) + 1e-300;
    while (true) {
      // The size of Y's second-order terms in all that remains, against that of its first-order term.
      double spread = 0;
      Vector tilt(rows.front().size(), 0.0);
      for (std::size_t q = 0; q < rows.size(); ++q) {
        spread += shares[q] * dot(rows[q], rows[q]);
        for (std::size_t n = 0; n < tilt.size(); ++n) tilt[n] += shares[q] * main[q] * rows[q][n];
      }
      const double strength = (spread + std::sqrt(dot(tilt, tilt))) / scale;
      if (minor.empty()) dominated = strength < kLargestStrength;
      left_out = scale * strength * strength;
      if (left_out < kNegligible || minor.size() == kMostComponents) return;
      minor.push_back(extract(rows, principal_direction(rows, shares)));
    }
  }

  Vector main;
  double deviation;  // of ln Y, to first order
  std::vector<Vector> minor;
  bool dominated = false;
  double left_out = 0;  // a bound on the effect of the other components, as a share of Y
};

// A dimension-adaptive sparse grid (Gerstner and Griebel) over the minor components. At level l a component
// has 2 l + 1 nodes, and at level 0 it is left out. An index is refined while its surplus matters to
// E[Y^(i omega)], which bends on the scale that an option does. The check omits the unrefined indices.
class SparseRule {
 public:
  SparseRule(const Factors& factors, const Vector& shares, double tolerance)
      : factors_(factors), shares_(shares) {
    std::vector<Index> pending{Index(factors.minor.size(), 0)};
    std::set<Index> refined;
    for (std::size_t next = 0; next < pending.size(); ++next) {
      const Index index = pending[next];
      Complex surplus = 0;
      for_each_part(index, [&](Grid& grid, double sign) { surplus += sign * grid.probe; });
      const bool matters = next == 0 || std::abs(surplus) * std::min(factors.deviation, 1.0) > tolerance;
      for_each_part(index, [&](Grid& grid, double sign) {
        grid.count += sign;
        grid.check_count += matters ? sign : 0;
      });
      if (!matters) continue;
      refined.insert(index);
      for (std::size_t d = 0; d < index.size(); ++d) {
        Index deeper = index;
        ++deeper[d];
        if (is_admissible(deeper, refined)) pending.push_back(deeper);
      }
      if (slices_ > kMostSlices ||
          (!index.empty() && *std::max_element(index.begin(), index.end()) == kDeepest))
        return;
    }
    converged = true;
  }

  // Each slice's terms c_q, with its weights.
  std::vector<Vector> fill(FactorDensity& density) const {
    std::vector<Vector> slices;
    density.weights.clear();
    for (const auto& [index, grid] : grids_) {
      if (grid.count == 0 && grid.check_count == 0) continue;
      slices.insert(slices.end(), grid.terms.begin(), grid.terms.end());
      for (const double weight : grid.weights) {
        density.weights.push_back(grid.count * weight);
        density.check_weights.push_back(grid.check_count * weight);
      }
    }
    return slices;
  }

  bool converged = false;

 private:
  using Index = std::vector<int>;

  // A tensor rule, and how many times the sparse rule and its check hold it.
  struct Grid {
    std::vector<Vector> terms;
    Vector weights;
    Complex probe = 0;
    double count = 0;
    double check_count = 0;
  };

  static bool is_admissible(Index index, const std::set<Index>& refined) {
    for (int& level : index) {
      if (level == 0) continue;
      --level;
      if (refined.count(index) == 0) return false;
      ++level;
    }
    return true;
  }

  // An index's surplus is a signed sum of the tensor rules at and just below it.
  template <class Visit>
  void for_each_part(Index index, const Visit& visit, std::size_t from = 0, double sign = 1) {
    if (from == index.size()) return visit(grid(index), sign);
    for_each_part(index, visit, from + 1, sign);
    if (index[from]-- > 0) for_each_part(index, visit, from + 1, -sign);
  }

  Grid& grid(const Index& index) {
    const auto [place, is_new] = grids_.try_emplace(index);
    Grid& made = place->second;
    if (!is_new) return made;
    made = {{shares_}, {1.0}};
    for (std::size_t d = 0; d < index.size(); ++d) {
      if (index[d] > 0) made = with_component(made, factors_.minor[d], gauss_hermite(2 * index[d] + 1));
    }
    const QuadratureRule& rule = gauss_hermite(kProbeNodes);
    for (int i = 0; i < kProbeNodes; ++i) {
      Vector growth;
      for (const double b : factors_.main) growth.push_back(std::exp(b * (rule.nodes[i] - 0.5 * b)));
      for (std::size_t s = 0; s < made.terms.size(); ++s) {
        const double angle = 2 * std::log(dot(made.terms[s], growth)) / factors_.deviation;
        made.probe += std::polar(rule.weights[i] * made.weights[s], angle);
      }
    }
    slices_ += made.terms.size();
    return made;
  }

  // Each term gains exp(b y) over its mean under the rule, so that every grid keeps E[Y] exact.
  static Grid with_component(const Grid& grid, const Vector& loading, const QuadratureRule& rule) {
    std::vector<Vector> growth(rule.nodes.size());
    Vector mean(loading.size(), 0.0);
    for (std::size_t i = 0; i < growth.size(); ++i) {
      for (std::size_t q = 0; q < loading.size(); ++q) {
        mean[q] += rule.weights[i] * growth[i].emplace_back(std::exp(loading[q] * rule.nodes[i]));
      }
    }
    Grid wider;
    for (std::size_t s = 0; s < grid.terms.size(); ++s) {
      for (std::size_t i = 0; i < growth.size(); ++i) {
        Vector& terms = wider.terms.emplace_back(grid.terms[s]);
        for (std::size_t q = 0; q < terms.size(); ++q) terms[q] *= growth[i][q] / mean[q];
        wider.weights.push_back(grid.weights[s] * rule.weights[i]);
      }
    }
    return wider;
  }

  const Factors& factors_;
  const Vector& shares_;
  std::map<Index, Grid> grids_;
  std::size_t slices_ = 0;
};

}  // namespace

LawPtr lognormal_window_law(const LognormalLaw& law, double start, double end, double tolerance) {
  const double total = law.curve.total(start, end);
  if (total == 0 || law.log_variance(start) < 1e-30) return constant_law(total);
  const Window window(law.curve, start, end);
  const Factors factors(loadings(law, start, window.ahead), window.shares);
  const auto [lowest, highest] = std::minmax_element(factors.main.begin(), factors.main.end());
  if (*lowest < 0 || *highest > kLargestLoading || !factors.dominated) return nullptr;
  const SparseRule rule(factors, window.shares, tolerance);
  if (!rule.converged) return nullptr;

  FactorDensity density;
  density.lower = -kReach;
  density.upper = kReach + *highest;
  density.relative_error = factors.left_out + kKernelError;
  const std::vector<Vector> slices = rule.fill(density);
  density.evaluate = [&](std::size_t slice, Span<const double> x, Span<double> value, Span<double> normal) {
    for (std::size_t i = 0; i < x.size(); i += kLanes) {
      const Vec point = load(x, i);
      Vec sum(0.0);
      for (std::size_t q = 0; q < factors.main.size(); ++q) {
        const double b = factors.main[q];
        sum = fma(Vec(slices[slice][q]), exp(b * (point - 0.5 * b)), sum);
      }
      store(total * sum, value, i);
      store(normal_density(point), normal, i);
    }
  };
  return density_law(density);
}

}  // namespace quadvar::QV_ISA
