// The integrand of Lewis's formula, M(1/2 + iu) / (pi (u^2 + 1/4)), sampled a block at a time.
#pragma once

#include <array>
#include <vector>

#include "models/transform.hpp"
#include "numerics/complex.hpp"

namespace quadvar::QV_ISA {

// Channel 0 is the integrand, and each further channel its derivative in one parameter.
class LewisIntegrand {
 public:
  static constexpr std::size_t kBlock = 16;
  using Nodes = std::array<double, kBlock>;

  LewisIntegrand(const Transform& model, const TransformGradient* derivatives, std::size_t parameters,
                 double t)
      : model_(model), derivatives_(derivatives), t_(t), gradient_(parameters * kBlock) {}

  std::size_t channels() const { return 1 + gradient_.size() / kBlock; }

  // Fills samples[channel * kBlock + i], for increasing nodes u[i].
  void sample(const Nodes& u, Span<Complex> samples) {
    std::array<Complex, kBlock> phi;
    for (std::size_t i = 0; i < kBlock; ++i) phi[i] = {0.5, u[i]};
    if (gradient_.empty()) {
      model_.log_transform(t_, phi, {}, exponent_);
    } else {
      derivatives_->log_transform_gradient(t_, phi, exponent_, gradient_);
    }
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec node = load(&u[i]);
      const CVec value = exp(load(exponent_, i)) * ((1 / kPi) / fma(node, node, Vec(0.25)));
      store(value, samples, i);
      for (std::size_t at = i; at < gradient_.size(); at += kBlock)
        store(value * load(gradient_, at), samples, kBlock + at);
    }
    last_node_ = u.back();
  }

  // ln M at the latest nodes.
  const std::array<Complex, kBlock>& exponent() const { return exponent_; }

  // A bound on the integral beyond the latest nodes, given that |M| does not rise but for its revival.
  double tail() const {
    const double size = std::max(exponent_[kBlock - 1].real(), exponent_[kBlock - 2].real());
    return std::exp(std::min(size + model_.revival(t_, last_node_), 0.0)) / (kPi * last_node_);
  }

 private:
  const Transform& model_;
  const TransformGradient* derivatives_;
  double t_;
  double last_node_ = 0;
  std::array<Complex, kBlock> exponent_{};
  std::vector<Complex> gradient_;
};

}  // namespace quadvar::QV_ISA
