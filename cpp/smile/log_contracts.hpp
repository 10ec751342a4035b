// Surface::log_contract for callers that ask at many times: each period's strip is laid out once.
#pragma once

#include <mutex>
#include <vector>

#include "smile/surface.hpp"

namespace quadvar {

class LogContracts {
 public:
  explicit LogContracts(const Surface& surface) : surface_(surface), strips_(surface.times().size() + 1) {}

  double operator()(double t) const;

 private:
  struct Strip {
    std::once_flag built;
    std::vector<double> growth, weight, start, rate;
  };

  const Surface& surface_;
  mutable std::vector<Strip> strips_;
};

}  // namespace quadvar
