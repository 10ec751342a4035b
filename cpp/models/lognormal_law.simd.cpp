// On a quadrature in the window's dates q, the variance is Y = sum of c_q exp(b_q . g - |b_q|^2 / 2), where g
// is a standard normal vector. One direction of g, x, carries all of Y's first-order move, and density_law
// integrates over it exactly. The principal components of what remains act at second order, and fade fast:
// Bergomi's model has one, the rough model a few that count. A sparse Gauss-Hermite rule covers them.
#include "models/lognormal_law.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "numerics/hermite.hpp"
#include "numerics/normal.hpp"

namespace quadvar::QV_ISA {
namespace {

using Vector = std::vector<double>;

constexpr double kNegligible = 1e-11;  // as a share of Y
constexpr double kLargestStrength = 0.6;
constexpr int kHighestOrder = 31;
constexpr std::size_t kMostComponents = 10;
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
  const QuadratureRule& rule = gauss_legendre(law.hurst > 0 ? 8 : 10);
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

// An n-point rule in a component errs by about scale * strength^n, and leaving it out by scale * strength^2.
struct Component {
  Vector loading;
  double strength;
};

struct Factors {
  Factors(std::vector<Vector> rows, const Vector& shares) : main(extract(rows, direction(rows, shares))) {
    scale = std::min(dot(main, shares), 1.0);
    while (true) {
      // The variance of Y's second-order terms bounds the effect of all that remains.
      double spread = 0;
      Vector tilt(rows.front().size(), 0.0);
      for (std::size_t q = 0; q < rows.size(); ++q) {
        spread += shares[q] * dot(rows[q], rows[q]);
        for (std::size_t n = 0; n < tilt.size(); ++n) tilt[n] += shares[q] * main[q] * rows[q][n];
      }
      const double strength = (spread + std::sqrt(dot(tilt, tilt))) / (scale + 1e-300);
      left_out = scale * strength * strength;
      if (left_out < kNegligible || minor.size() == kMostComponents) return;
      minor.push_back({extract(rows, principal_direction(rows, shares)), strength});
    }
  }

  Vector main;
  double scale;
  std::vector<Component> minor;
  double left_out;
};

// The odd order at which size * strength^order is negligible; 0 leaves the component out.
int order_for(double size, double strength) {
  if (size * strength * strength < kNegligible) return 0;
  int order = 3;
  while (order < kHighestOrder && size * std::pow(strength, order) > 100 * kNegligible) order += 2;
  return order;
}

// The first minor component by itself, plus each other one's correction on a coarser rule in the first.
class SparseRule {
 public:
  explicit SparseRule(const Factors& factors) {
    if (factors.minor.empty()) {
      add(0, 0, 0, {1, 1});
      return;
    }
    const double first = factors.minor.front().strength;
    const int alone = order_for(factors.scale, first);
    add(alone + 2, 0, 0, {1, 0});
    add(alone, 0, 0, {0, 1});
    for (std::size_t d = 1; d < factors.minor.size(); ++d) {
      const double strength = factors.minor[d].strength;
      const int own = order_for(factors.scale, strength);
      const int shared = order_for(factors.scale * strength * strength, first);
      add(shared, d, own > 3 ? own + 2 : own, {1, 0});
      add(shared, d, own, {0, 1});
      add(shared, 0, 0, {-1, -1});
    }
  }

  // Nodes are (order, index) in the first component, the other component, and (order, index) in that.
  using Node = std::array<int, 5>;
  std::map<Node, std::array<double, 2>> weights;  // of the rule, and of its check

 private:
  void add(int first_order, std::size_t other, int other_order, std::array<double, 2> factor) {
    const QuadratureRule& first = gauss_hermite(std::max(first_order, 1));
    const QuadratureRule& second = gauss_hermite(std::max(other_order, 1));
    for (int i = 0; i < std::max(first_order, 1); ++i) {
      for (int j = 0; j < std::max(other_order, 1); ++j) {
        auto& entry = weights[{first_order, i, static_cast<int>(other), other_order, j}];
        for (int k = 0; k < 2; ++k) entry[k] += factor[k] * first.weights[i] * second.weights[j];
      }
    }
  }
};

// Multiplies by exp(b y) at one node y, over its mean under the rule: so the rule keeps E[Y] exact.
void tilt(const Vector& loading, int order, int index, Vector& terms) {
  const QuadratureRule& rule = gauss_hermite(order);
  for (std::size_t q = 0; q < loading.size(); ++q) {
    double mean = 0;
    for (int i = 0; i < order; ++i) mean += rule.weights[i] * std::exp(loading[q] * rule.nodes[i]);
    terms[q] *= std::exp(loading[q] * rule.nodes[index]) / mean;
  }
}

}  // namespace

LawPtr lognormal_window_law(const LognormalLaw& law, double start, double end) {
  const double total = law.curve.total(start, end);
  if (total == 0 || law.log_variance(start) < 1e-30) return constant_law(total);
  const Window window(law.curve, start, end);
  const Factors factors(loadings(law, start, window.ahead), window.shares);
  const auto [lowest, highest] = std::minmax_element(factors.main.begin(), factors.main.end());
  if (*lowest < 0 || *highest > 15) return nullptr;
  if (!factors.minor.empty() && factors.minor.front().strength > kLargestStrength) return nullptr;

  FactorDensity density;
  density.lower = -kReach;
  density.upper = kReach + *highest;
  density.relative_error = factors.left_out + 10 * kNegligible;
  density.weights.clear();
  std::vector<Vector> slices;
  for (const auto& [node, weight] : SparseRule(factors).weights) {
    Vector& terms = slices.emplace_back(window.shares);
    if (node[0] > 0) tilt(factors.minor.front().loading, node[0], node[1], terms);
    if (node[3] > 0) tilt(factors.minor[node[2]].loading, node[3], node[4], terms);
    density.weights.push_back(weight[0]);
    density.check_weights.push_back(weight[1]);
  }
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
