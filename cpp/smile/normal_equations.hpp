// The normal equations of a sparse least-squares problem whose unknowns couple only with near neighbours.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

namespace quadvar {

// A linear form: indices of unknowns, each once, with their factors.
using Row = std::vector<std::pair<std::size_t, double>>;

class NormalEquations {
 public:
  // No row links unknown i with one before reach[i].
  explicit NormalEquations(std::vector<std::size_t> reach);

  // Adds weight (row . step + residual)^2 / 2 to the objective.
  void add(const Row& row, double residual, double weight);

  // Adds gradient . step.
  void add_gradient(const std::vector<double>& gradient);

  // The matrix times x.
  std::vector<double> times(const std::vector<double>& x) const;

  // The step to the minimum. It uses up the equations.
  std::vector<double> solve();

 private:
  double* line(std::size_t i) { return &lower_[start_[i]] - reach_[i]; }
  const double* line(std::size_t i) const { return &lower_[start_[i]] - reach_[i]; }

  std::vector<std::size_t> reach_;
  std::vector<std::size_t> start_;
  std::vector<double> lower_;  // the lower triangle's lines, from reach[i] to i
  std::vector<double> gradient_;
};

}  // namespace quadvar
