#include "fourier/timer.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "fourier/european.hpp"
#include "fourier/timer_clock.hpp"
#include "fourier/timer_expiry.hpp"
#include "fourier/timer_spectrum.hpp"
#include "models/affine.hpp"
#include "numerics/threads.hpp"
#include "smile/black.hpp"

namespace quadvar {
namespace {

constexpr double kMissShare = 0.01;  // of the tolerance, for each end of the window

// Options that share their terms, in units of today's spot.
struct Strip {
  explicit Strip(std::size_t size) : strike(size), sign(size), value(size), error(size) {}
  std::size_t size() const { return strike.size(); }

  std::vector<double> strike;
  std::vector<double> sign;
  std::vector<double> value;
  std::vector<double> error;
};

void price_known_variance(const AffineLaw& law, const TimerTerms& terms, Strip& strip) {
  const double stop = certain_stop(law, terms);
  const Carry carry = terms.carry_at(stop);
  const double discount = std::exp(carry.log_discount);
  const std::vector<double> forward(strip.size(), std::exp(carry.log_growth));
  const std::vector<double> deviation(strip.size(), std::sqrt(diffusive_variance(law, stop)));
  QV_DISPATCH(black_prices)(forward, strip.strike, deviation, strip.sign, strip.value);
  for (std::size_t i = 0; i < strip.size(); ++i) {
    strip.value[i] *= discount;
    strip.error[i] = 1e-14 * (strip.value[i] + discount * std::min(forward[i], strip.strike[i]));
  }
}

void price_european(const Transform& model, const TimerTerms& terms, double stop, double tolerance,
                    Strip& strip) {
  const Carry carry = terms.carry_at(stop);
  const double forward = std::exp(carry.log_growth);
  const double share = std::exp(carry.log_discount + carry.log_growth);
  std::vector<double> moneyness = strip.strike;
  for (double& strike : moneyness) strike /= forward;
  QV_DISPATCH(european_strip)(model, nullptr, stop, moneyness, 0.02 * tolerance / std::max(share, 1e-3),
                              {strip.value, strip.error, {}});
  for (std::size_t i = 0; i < strip.size(); ++i) {
    strip.value[i] = share * (strip.value[i] + std::max(strip.sign[i] * (1 - moneyness[i]), 0.0));
    strip.error[i] = share * strip.error[i] + 4 * kEpsilon * strip.value[i];
  }
}

void price_by_transform(const Transform& model, const TimerClock& clock, const TimerTerms& terms,
                        double tolerance, Strip& strip) {
  const double miss = kMissShare * tolerance;
  const double next_reading = terms.continuous ? terms.start() : terms.line.time[terms.first + 1];
  const TimerWindow window =
      terms.budget > 0 ? stopping_window(clock, terms, miss) : TimerWindow{next_reading, next_reading};
  if (window.begin == window.end) {
    price_european(model, terms, window.end, tolerance, strip);
  } else {
    StoppedTransform transform(model, clock, terms, window);
    const TimerSpectrum spectrum = timer_spectrum(transform, terms, window, tolerance);
    QV_DISPATCH(spectrum_prices)(spectrum, strip.strike, strip.sign, strip.value, strip.error);
  }
  const double cuts = (window.begin > next_reading ? miss : 0) + (window.end < terms.expiry() ? miss : 0);
  for (std::size_t i = 0; i < strip.size(); ++i)
    strip.error[i] += cuts * (strip.sign[i] > 0 ? 1 : strip.strike[i]);
}

// The grids are set for strikes near spot. Any strike that they fail gets finer passes.
void price_to_tolerance(const Transform& model, const TimerClock& clock, const TimerTerms& terms,
                        const TimerTolerance& tolerance, Strip& strip) {
  price_by_transform(model, clock, terms, tolerance.absolute, strip);
  const auto holds = [&](std::size_t i) {
    return strip.error[i] <= std::max(tolerance.absolute, tolerance.relative * strip.value[i]);
  };
  for (const double tightening : {4, 32}) {
    std::size_t good = 0;
    while (good < strip.size() && holds(good)) ++good;
    if (good == strip.size()) return;
    Strip finer = strip;
    try {
      price_by_transform(model, clock, terms, tolerance.absolute / tightening, finer);
    } catch (const AccuracyError&) {
      return;  // the strikes that held still do, and the errors of the rest tell the caller
    }
    for (std::size_t i = good; i < strip.size(); ++i) {
      if (holds(i) || !(finer.error[i] < strip.error[i])) continue;
      strip.value[i] = finer.value[i];
      strip.error[i] = finer.error[i];
    }
  }
}

void price_rows(const Model& model, const TimerBatch& batch, Span<const std::size_t> rows,
                const TimerTolerance& tolerance, const TimerPrices& out) {
  const TimerTerms terms{batch.line,
                         static_cast<std::size_t>(batch.first[rows[0]]),
                         static_cast<std::size_t>(batch.last[rows[0]]),
                         batch.continuous,
                         batch.budget[rows[0]] * (1 - kBudgetSlack),
                         batch.bends};
  const double spot = std::exp(batch.line.log_forward[0]);
  Strip strip(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    strip.strike[i] = batch.strike[rows[i]] / spot;
    strip.sign[i] = batch.sign[rows[i]];
  }
  bool declined = batch.line.floor[terms.first] > 0;
  if (const AffineLaw* known = known_variance(model); known != nullptr && !declined) {
    price_known_variance(*known, terms, strip);
  } else if (const auto clock = find_timer_clock(model, terms.start(), !terms.continuous);
             clock && !declined) {
    price_to_tolerance(model.require<Transform>(), *clock, terms,
                       {tolerance.relative, tolerance.absolute / spot}, strip);
  } else {
    declined = true;
  }
  for (std::size_t i = 0; i < rows.size(); ++i) {
    out.value[rows[i]] = spot * strip.value[i];
    out.error[rows[i]] = spot * strip.error[i];
    out.declined[rows[i]] = declined;
  }
}

}  // namespace

void timer_prices(const Model& model, const TimerBatch& batch, const TimerTolerance& tolerance, int threads,
                  TimerPrices& out) {
  const std::size_t size = batch.strike.size();
  std::vector<std::size_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  const auto before = [&](std::size_t a, std::size_t b) {
    return std::tuple(batch.first[a], batch.last[a], batch.budget[a]) <
           std::tuple(batch.first[b], batch.last[b], batch.budget[b]);
  };
  if (!std::is_sorted(order.begin(), order.end(), before)) std::sort(order.begin(), order.end(), before);
  std::vector<std::size_t> starts;
  for (std::size_t i = 0; i < size; ++i) {
    if (i > 0 && !before(order[i - 1], order[i])) continue;
    const std::size_t row = order[i];
    if (batch.first[row] < 0 || batch.first[row] >= batch.last[row] ||
        static_cast<std::size_t>(batch.last[row]) > batch.line.steps()) {
      throw InputError("a timer's nodes must be in order and on its timeline");
    }
    starts.push_back(i);
  }
  std::vector<std::string> messages(starts.size());
  starts.push_back(size);
  const auto rows_of = [&](std::size_t strip) {
    return Span<const std::size_t>(order.data() + starts[strip], starts[strip + 1] - starts[strip]);
  };

  parallel_for(messages.size(), threads, [&](std::size_t strip) {
    try {
      price_rows(model, batch, rows_of(strip), tolerance, out);
    } catch (const AccuracyError& error) {
      messages[strip] = error.what();
    }
  });
  for (std::size_t strip = 0; strip < messages.size(); ++strip) {
    if (messages[strip].empty()) continue;
    for (const std::size_t row : rows_of(strip)) {
      out.value[row] = 0;
      out.error[row] = kInfinity;
      out.declined[row] = false;
      out.failures.emplace_back(row, messages[strip]);
    }
  }
}

}  // namespace quadvar
