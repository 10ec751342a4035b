#include "fourier/timer_transform.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/errors.hpp"
#include "numerics/threads.hpp"

namespace quadvar {
namespace {

constexpr std::size_t kMaxHalvings = 400;
constexpr std::size_t kMaxWork = 500'000'000;  // in Heston's timerlets: some ten seconds

}  // namespace

StoppedTransform::StoppedTransform(const Transform& model, const TimerClock& clock, const TimerTerms& terms,
                                   const TimerWindow& window)
    : model_(model), terms_(terms), window_(window), cost_(clock.cost()) {
  const Complex z(-1 / terms.budget);
  Complex rate;
  clock.jump_rate(0, {&z, 1}, {&rate, 1});
  has_jumps_ = rate != 0.0;
  for (double begin = window.begin; begin < window.end;) {
    const double knot = terms.line.time[terms.node_at(std::nextafter(begin, kInfinity))];
    const double end = terms.continuous ? std::min(knot, window.end) : window.end;
    panels_.push_back(std::make_unique<TimerPanel>(clock, terms, begin, end));
    begin = end;
  }
}

ComplexEstimate StoppedTransform::at(Complex phi, double tolerance) {
  const auto share = [&] { return tolerance / static_cast<double>(panels_.size()); };
  const auto evaluate = [&](TimerPanel& panel) {
    check_interrupt();
    work_ += cost_ * panel.evaluate(phi, share(), workspace_);
    if (work_ > kMaxWork) {
      throw AccuracyError("the timer's transform converges too slowly: raise tolerance, or use MonteCarlo");
    }
  };
  for (const auto& panel : panels_) evaluate(*panel);
  while (halvings_ < kMaxHalvings) {
    double curable = 0;
    std::size_t worst = 0;
    for (std::size_t i = 0; i < panels_.size(); ++i) {
      curable += panels_[i]->curable_error();
      if (panels_[i]->curable_error() > panels_[worst]->curable_error()) worst = i;
    }
    if (!(curable > 0.6 * tolerance)) break;
    if (!panels_[worst]->refine()) {
      ++halvings_;
      auto [first, second] = panels_[worst]->halves();
      panels_[worst] = std::move(first);
      panels_.push_back(std::move(second));
      evaluate(*panels_.back());
    }
    evaluate(*panels_[worst]);
  }

  ComplexEstimate total;
  european(window_.begin, {&phi, 1}, {&total.value, 1});
  total.error = 8 * kEpsilon * std::abs(total.value);
  for (const auto& panel : panels_) {
    total.value += panel->value();
    total.error += panel->error();
    panel->relax(share());
  }
  if (!std::isfinite(std::norm(total.value) + total.error)) {
    throw AccuracyError("the timer's transform is out of range: use MonteCarlo");
  }
  return total;
}

void StoppedTransform::european(double t, Span<const Complex> phi, Span<Complex> out) const {
  std::fill(out.begin(), out.end(), Complex());
  if (t > 0) model_.log_transform(t, phi, {}, out);
  const Carry carry = terms_.carry_at(t);
  for (std::size_t i = 0; i < phi.size(); ++i) out[i] = std::exp(out[i] + carry.exponent(phi[i]));
}

double StoppedTransform::revival(double u) const {
  return std::exp(std::min(model_.revival(window_.end, u), 20.0));
}

}  // namespace quadvar
