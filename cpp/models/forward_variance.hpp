// Capability: today's term structure of variance.
#pragma once

namespace quadvar {

class ForwardVariance {
 public:
  static constexpr const char* kName = "forward variance curve";
  virtual ~ForwardVariance() = default;

  // E[QV_t], squared jumps included; +infinity if it does not exist.
  virtual double expected_variance(double t) const = 0;
};

}  // namespace quadvar
