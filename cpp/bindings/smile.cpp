// The surface, its fit, replication and the local volatility PDE.
#include <string>

#include "bindings/binding.hpp"
#include "pde/local_volatility.hpp"
#include "smile/replication.hpp"
#include "smile/surface_fit.hpp"

namespace quadvar::bindings {
namespace {

Doubles to_array(const std::vector<double>& values) {
  return Doubles(static_cast<py::ssize_t>(values.size()), values.data());
}

const Surface& surface_of(const ModelHandle& model) { return model->require<SurfaceModel>().surface(); }

py::tuple fit(const Doubles& times, const Integers& sizes, const Doubles& k, const Doubles& variance,
              const Doubles& spread, double smoothing, double put_wing, double call_wing,
              const Doubles& pin_times, const Doubles& pin_variances) {
  std::vector<SmileQuotes> quotes;
  std::size_t first = 0;
  for (const std::int64_t size : view(sizes, times.size())) {
    const auto count = static_cast<std::size_t>(size);
    const auto part = [&](const Doubles& column) { return view(column, k.size()).subspan(first, count); };
    quotes.push_back({times.data()[quotes.size()], part(k), part(variance), part(spread)});
    first += count;
  }
  FitOptions options{smoothing, {put_wing, call_wing}, {}};
  for (const double pinned : view(pin_variances, pin_times.size())) {
    options.pins.push_back({pin_times.data()[options.pins.size()], pinned});
  }
  std::vector<double> ends, counts, knots, values;
  {
    const Unlocked unlocked;
    const Surface surface = fit_surface(quotes, options);
    ends = surface.times();
    for (const Smile& smile : surface.smiles()) {
      counts.push_back(static_cast<double>(smile.knots().size()));
      for (const double knot : smile.knots()) {
        knots.push_back(knot);
        values.push_back(smile(knot).w);
      }
    }
  }
  return py::make_tuple(to_array(ends), to_array(counts), to_array(knots), to_array(values));
}

py::object first_arbitrage(const ModelHandle& model) {
  const Surface& surface = surface_of(model);
  const std::vector<double> no_growth(surface.times().size(), 0.0);
  const std::vector<Arbitrage> found = surface.arbitrage(0, no_growth);
  if (found.empty()) return py::none();
  return py::make_tuple(found[0].point.period, found[0].point.k, found[0].calendar);
}

py::tuple shapes(const ModelHandle& model, const Doubles& t, const Doubles& k) {
  const Output w(t.size()), slope(t.size()), g(t.size()), local(t.size());
  const Span<const double> strikes = view(k, t.size());
  {
    const Unlocked unlocked;
    const Surface& surface = surface_of(model);
    for (std::size_t i = 0; i < strikes.size(); ++i) {
      const std::size_t period = surface.period(t.data()[i]);
      const Surface::Motion motion = surface.motion(period, strikes[i]);
      const Shape shape = motion.after(t.data()[i] - surface.period_start(period));
      w.span[i] = shape.w;
      slope.span[i] = shape.slope;
      g.span[i] = density_ratio(strikes[i], shape);
      local.span[i] = motion.rate.w / g.span[i];
    }
  }
  return py::make_tuple(w.array, slope.array, g.array, local.array);
}

Doubles legs(const ModelHandle& model, const Doubles& table, const py::dict& terms, bool by_pde, int level) {
  const auto column = [&](const char* name) { return terms[name].cast<Doubles>(); };
  const auto first = terms["first"].cast<Integers>();
  const auto last = terms["last"].cast<Integers>();
  const Doubles points = column("points"), levels = column("levels"), slopes = column("slopes");
  const Doubles lower = column("lower"), upper = column("upper");
  const auto size = static_cast<std::size_t>(first.size());
  const WeightedLegs weighted{terms["squares"].cast<bool>(),
                              terms["continuous"].cast<bool>(),
                              terms["simple_returns"].cast<bool>(),
                              terms["adjust_dividends"].cast<bool>(),
                              static_cast<SpotWeight>(terms["weight"].cast<int>()),
                              static_cast<Monitor>(terms["monitor"].cast<int>()),
                              terms["previous"].cast<double>(),
                              terms["base"].cast<double>(),
                              terms["reference"].cast<std::size_t>(),
                              view(points),
                              view(levels, points.size() + 1),
                              view(slopes, points.size() + 1),
                              view(first),
                              view(last, size),
                              view(lower, size),
                              view(upper, size)};
  const Timeline timeline = view_timeline(table);
  std::vector<double> sums;
  {
    const Unlocked unlocked;
    sums = by_pde ? solve_legs(model->require<LocalVolatility>(), timeline, weighted, level)
                  : replicate(surface_of(model), timeline, weighted, level);
  }
  return to_array(sums);
}

Doubles pde_time_values(const ModelHandle& model, double time, double clock, const Doubles& strikes,
                        int level) {
  std::vector<double> values;
  {
    const Unlocked unlocked;
    values = solve_time_values(surface_of(model), time, clock, view(strikes), level);
  }
  return to_array(values);
}

}  // namespace

QV_BINDINGS(smile, module) {
  name_capability<SurfaceModel>("surface");
  module.def("fit", fit);
  module.def("first_arbitrage", first_arbitrage);
  module.def("shapes", shapes);
  module.def("legs", legs);
  module.def("pde_time_values", pde_time_values);
}

}  // namespace quadvar::bindings
