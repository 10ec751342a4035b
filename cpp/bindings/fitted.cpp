// _core.fitted: the time change that fits a model to a variance curve.
#include "bindings/binding.hpp"
#include "models/variance_clock.hpp"

namespace quadvar::bindings {
namespace {

Doubles times_to_accrue(const ModelHandle& model, const Doubles& totals) {
  const Output out(totals.size());
  {
    const Unlocked unlocked;
    const auto& curve = model->require<ForwardVariance>();
    const Span<const double> total = view(totals);
    for (std::size_t i = 0; i < total.size(); ++i) {
      const bool repeated = i > 0 && total[i] == total[i - 1];
      out.span[i] = repeated ? out.span[i - 1] : time_to_accrue(curve, total[i]);
      if (i % 256 == 255) check_interrupt();
    }
  }
  return out.array;
}

}  // namespace

QV_BINDINGS(fitted, module) { module.def("times_to_accrue", times_to_accrue); }

}  // namespace quadvar::bindings
