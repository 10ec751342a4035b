// The grids on which replication and the PDE work. Each level halves every step of the one before.
//
// They depend on the surface and on the timeline up to the period at hand, never on how far it goes on.
#pragma once

#include <vector>

#include "models/timeline.hpp"
#include "smile/surface.hpp"

namespace quadvar {

// Nodes in x = ln(S / F), evenly spaced in asinh(x / scale), with one at zero.
class LogGrid {
 public:
  // It resolves the law of x from `first_time` on.
  LogGrid(const Surface& surface, double first_time, int level);

  std::size_t size() const { return x.size(); }
  std::size_t centre() const { return x.size() / 2; }

  // Where a value lies, counted in nodes. It may be off the grid.
  double position(double value) const;

  std::vector<double> x;
  std::vector<double> growth;  // e^x
  std::vector<double> width;   // the weights of the trapezoidal rule

 private:
  double scale_;
  double spacing_;
};

// The running integral of a smooth measure that is given as a mass at each node, to fourth order.
class Cumulative {
 public:
  void assign(const std::vector<double>& mass);
  double total() const { return total_; }
  double at(double position) const;

  // What at(position) multiplies each of `size` masses by.
  static std::vector<double> shares(std::size_t size, double position);

 private:
  std::vector<double> mass_;
  std::vector<double> below_;
  double total_ = 0;
};

// The surface's motion at every node, kept while the period stays the same.
class GridSurface {
 public:
  GridSurface(const Surface& surface, const LogGrid& grid) : surface_(surface), grid_(grid) {}

  // Fills either or both of w and Durrleman's g, at t > 0.
  void shape(double t, std::vector<double>& w, std::vector<double>* g);
  void local_variance(double t, std::vector<double>& variance);

 private:
  double enter(double t);

  const Surface& surface_;
  const LogGrid& grid_;
  std::size_t period_ = 0;
  std::vector<Surface::Motion> motions_;
};

// Model times from `start` to `end`, even in the root of time, and never across an expiry of the surface.
// The clock sets their number, so that a time change moves them smoothly.
std::vector<double> substeps(const Surface& surface, double start, double end, double start_clock,
                             double end_clock, int level);

// S = forward e^x + floor.
struct SpotMap {
  double forward;
  double floor;
  double operator()(double growth) const { return forward * growth + floor; }

  // The x of a spot; minus infinity at or below the floor.
  double log_level(double spot) const;
};

// At a node, after its dividends.
SpotMap spot_at(const Timeline& timeline, std::size_t node);

// At time t of the period that ends at `node`, before that node's dividends.
SpotMap spot_before(const Timeline& timeline, std::size_t node, double t);

}  // namespace quadvar
