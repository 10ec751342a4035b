// Three-point differences on two grids, and implicit Euler steps of four lengths, each extrapolated.
#include "models/accrual_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace quadvar {
namespace {

constexpr double kLogTimeStep = 0.06;
constexpr int kStencil = 6;

// The diffusion as a chain that moves to its neighbours at these rates.
struct Chain {
  Chain(const AccrualProblem& problem, int intervals) {
    std::vector<AccrualNode> nodes;
    for (int i = 0; i <= intervals; ++i) nodes.push_back(problem.node(2.0 * i / intervals - 1));
    for (int i = 0; i <= intervals; ++i) {
      const AccrualNode& node = nodes[i];
      const double below = i > 0 ? node.x - nodes[i - 1].x : 0;
      const double above = i < intervals ? nodes[i + 1].x - node.x : 0;
      rate.push_back(node.rate);
      if (i == 0) {
        down.push_back(0);
        up.push_back(std::max(node.drift, 0.0) / above);
      } else if (i == intervals) {
        const double reflected = problem.reflects_above ? node.variance / below : 0;
        down.push_back((std::max(-node.drift, 0.0) + reflected) / below);
        up.push_back(0);
      } else {
        const double variance =
            node.variance + node.upwind * std::abs(node.drift) * (node.drift > 0 ? above : below);
        down.push_back((variance - node.drift * above) / (below * (above + below)));
        up.push_back((variance + node.drift * below) / (above * (above + below)));
      }
    }
  }

  // Implicit Euler steps. Elimination tracks each row's excess over its upper entry, so that huge rates do
  // not cancel.
  std::vector<double> implicit_steps(std::vector<double> u, double t, int steps) const {
    const std::size_t n = u.size();
    std::vector<double> inverse_pivot(n);
    double kept = 0;
    for (std::size_t i = 0; i < n; ++i) {
      const double excess = 1 + t * down[i] * kept;
      inverse_pivot[i] = 1 / (excess + t * up[i]);
      kept = excess * inverse_pivot[i];
    }
    for (int step = 0; step < steps; ++step) {
      double last = 0;
      for (std::size_t i = 0; i < n; ++i) {
        u[i] = last = (u[i] + t * rate[i]) * inverse_pivot[i] + t * down[i] * inverse_pivot[i] * last;
      }
      for (std::size_t i = n - 1; i-- > 0;) u[i] += t * up[i] * inverse_pivot[i] * u[i + 1];
    }
    return u;
  }

  // To fourth order.
  void advance(std::vector<double>& u, double t) const {
    static constexpr double kWeights[] = {-1.0 / 6, 4, -13.5, 32.0 / 3};
    std::vector<double> sum(u.size(), 0.0);
    for (int steps = 1; steps <= 4; ++steps) {
      const std::vector<double> result = implicit_steps(u, t / steps, steps);
      for (std::size_t i = 0; i < u.size(); ++i) sum[i] += kWeights[steps - 1] * result[i];
    }
    u = std::move(sum);
  }

  std::vector<double> down;
  std::vector<double> up;
  std::vector<double> rate;
};

// Lagrange's weights on the grid 0, 1, ..., size - 1.
struct Stencil {
  Stencil(double position, std::size_t size) {
    static constexpr double kInverseDenominators[] = {-1.0 / 120, 1.0 / 24,  -1.0 / 12,
                                                      1.0 / 12,   -1.0 / 24, 1.0 / 120};
    const double corner = std::clamp(std::floor(position) - 2, 0.0, static_cast<double>(size - kStencil));
    first = static_cast<std::size_t>(corner);
    for (int i = 0; i < kStencil; ++i) {
      weights[i] = kInverseDenominators[i];
      for (int j = 0; j < kStencil; ++j) weights[i] *= j == i ? 1 : position - corner - j;
    }
  }
  std::size_t first;
  std::array<double, kStencil> weights;
};

}  // namespace

AccrualTable::AccrualTable(const AccrualProblem& problem)
    : columns_(problem.intervals + 1),
      shortest_time_(problem.shortest_time),
      rows_(kStencil +
            static_cast<std::size_t>(std::log1p(problem.longest_time / shortest_time_) / kLogTimeStep)) {
  const Chain coarse(problem, problem.intervals);
  const Chain fine(problem, 2 * problem.intervals);
  std::vector<double> rough(coarse.rate.size(), 0.0);
  std::vector<double> smooth(fine.rate.size(), 0.0);
  averages_ = coarse.rate;
  corrections_.assign(columns_, 0.0);
  for (std::size_t row = 1; row < rows_; ++row) {
    const double t = time(row);
    coarse.advance(rough, t - time(row - 1));
    fine.advance(smooth, t - time(row - 1));
    for (std::size_t i = 0; i < columns_; ++i) {
      corrections_.push_back((smooth[2 * i] - rough[i]) / (3 * t));
      averages_.push_back(smooth[2 * i] / t + corrections_.back());
    }
  }
}

double AccrualTable::time(std::size_t row) const {
  return shortest_time_ * std::expm1(kLogTimeStep * static_cast<double>(row));
}

double AccrualTable::at(double t, double place) const {
  return std::max(interpolate(averages_, t, place), 0.0);
}

double AccrualTable::correction(double t, double place) const { return interpolate(corrections_, t, place); }

double AccrualTable::interpolate(const std::vector<double>& table, double t, double place) const {
  if (!(t > 0)) return 0;
  const double row = std::min(std::log1p(t / shortest_time_) / kLogTimeStep, static_cast<double>(rows_ - 1));
  const Stencil across(row, rows_);
  const Stencil along(0.5 * (std::fmin(std::fmax(place, -1.0), 1.0) + 1) * static_cast<double>(columns_ - 1),
                      columns_);
  double sum = 0;
  for (int j = 0; j < kStencil; ++j) {
    const double* values = &table[(across.first + j) * columns_ + along.first];
    for (int i = 0; i < kStencil; ++i) sum += across.weights[j] * along.weights[i] * values[i];
  }
  return t * sum;
}

}  // namespace quadvar
