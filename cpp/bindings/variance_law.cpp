// Claims on the laws of variance. Each engine gives (value, error), or None if the model cannot.
#include "bindings/binding.hpp"
#include "fourier/variance_claims.hpp"
#include "models/affine_laws.hpp"

namespace quadvar::bindings {
namespace {

// The rows of `table` are side, level, shift, scale and tolerance.
template <class Engine>
py::object expect(const Doubles& table, bool root, const Engine& engine) {
  if (table.ndim() != 2 || table.shape(0) != 5) throw InputError("a table of claims has five rows");
  const auto n = static_cast<std::size_t>(table.shape(1));
  const auto row = [&](std::size_t i) { return view(table).subspan(i * n, n); };
  const Output value(n);
  const Output error(n);
  bool possible = false;
  {
    const Unlocked unlocked;
    possible =
        engine(VarianceClaims{root, row(0), row(1), row(2), row(3), row(4), value.span, error.span}, n);
  }
  return possible ? py::object(py::make_tuple(value.array, error.array)) : py::none();
}

py::object on_variation(const ModelHandle& model, const Doubles& start, const Doubles& end,
                        const Doubles& multiple, const Doubles& table, bool root, int threads) {
  return expect(table, root, [&](const VarianceClaims& claims, std::size_t n) {
    return expect_on_variation(*model, view(start, n), view(end, n), view(multiple, n), claims, threads);
  });
}

py::object on_implied_variance(const ModelHandle& model, const Doubles& start, const Doubles& end,
                               bool log_contract, const Doubles& table, bool root, int threads) {
  const auto measure = log_contract ? VarianceMeasure::kLogContract : VarianceMeasure::kQuadraticVariation;
  return expect(table, root, [&](const VarianceClaims& claims, std::size_t n) {
    return expect_on_implied_variance(*model, view(start, n), view(end, n), measure, claims, threads);
  });
}

py::object on_squared_returns(const ModelHandle& model, const Doubles& nodes, const Integers& first,
                              const Integers& last, const Doubles& head_start, bool adjust_dividends,
                              const Doubles& table, bool root, int threads) {
  const Timeline timeline = view_timeline(nodes);
  return expect(table, root, [&](const VarianceClaims& claims, std::size_t n) {
    return expect_on_squared_returns(*model, timeline, view(first, n), view(last, n), view(head_start, n),
                                     adjust_dividends, claims, threads);
  });
}

// Under an affine model, the log contract's variance over the next t years is level + slope v.
py::tuple log_contract_line(const ModelHandle& model, double t) {
  const auto line = implied_variance_line(model->require<Affine>().law(), t, VarianceMeasure::kLogContract);
  return py::make_tuple(line.level, line.slope);
}

}  // namespace

QV_BINDINGS(variance_law, module) {
  module.def("log_contract_line", log_contract_line);
  module.def("on_variation", on_variation);
  module.def("on_implied_variance", on_implied_variance);
  module.def("on_squared_returns", on_squared_returns);
}

}  // namespace quadvar::bindings
