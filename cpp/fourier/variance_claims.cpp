#include "fourier/variance_claims.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <numeric>
#include <vector>

#include "models/affine_laws.hpp"
#include "models/forward_variance.hpp"
#include "models/transform.hpp"
#include "numerics/threads.hpp"

namespace quadvar {
namespace {

// What is known of a transform that is not affine, whose special functions lose a digit or two.
constexpr double kGeneralNoise = 2e-14;

// Every claim is a put and a forward, since a put needs no moment of Y.
Estimate expect(Law& law, const VarianceClaims& claims, std::size_t i) {
  const double shift = claims.shift[i] / claims.scale[i];
  const double unit = claims.root ? std::sqrt(claims.scale[i]) : claims.scale[i];
  const double level = claims.level[i] / unit;
  Estimate result = claims.root ? law.mean_root(shift) : law.mean();
  if (!std::isfinite(result.value)) return result;
  if (!claims.root) result.value += shift;
  if (level < kInfinity) {
    const double tolerance = claims.tolerance[i] / unit;
    const Estimate put =
        claims.root ? law.root_put(shift, level, tolerance) : law.put(level - shift, tolerance);
    const double rounding = 2 * kEpsilon * (std::abs(level) + std::abs(shift));
    if (claims.side[i] > 0) {
      result = {std::max(put.value + (result.value - level), 0.0), put.error + result.error + rounding};
    } else if (claims.side[i] < 0) {
      result = {put.value, put.error + rounding};
    } else {
      result = {std::min(level - put.value, result.value), put.error + rounding};
    }
  }
  return {unit * result.value, unit * result.error};
}

using Key = std::array<double, 3>;

// Trades with the same key share a law.
bool expect_all(const VarianceClaims& claims, int threads, const std::function<Key(std::size_t)>& key_of,
                const std::function<LawPtr(const Key&)>& law_of) {
  std::vector<std::pair<Key, std::size_t>> trades(claims.value.size());
  for (std::size_t i = 0; i < trades.size(); ++i) trades[i] = {key_of(i), i};
  std::sort(trades.begin(), trades.end());
  std::vector<std::size_t> starts;
  for (std::size_t i = 0; i < trades.size(); ++i) {
    if (i == 0 || trades[i].first != trades[i - 1].first) starts.push_back(i);
  }
  starts.push_back(trades.size());
  std::atomic<bool> possible{true};
  parallel_for(starts.size() - 1, threads, [&](std::size_t group) {
    const LawPtr law = possible ? law_of(trades[starts[group]].first) : nullptr;
    if (!law) return possible.store(false);
    for (std::size_t k = starts[group]; k < starts[group + 1]; ++k) {
      const std::size_t i = trades[k].second;
      const Estimate estimate = expect(*law, claims, i);
      claims.value[i] = estimate.value;
      claims.error[i] = estimate.error;
      if (k % 64 == 63) check_interrupt();
    }
  });
  return possible;
}

LawPtr variation_law(const Model& model, double start, double end, double multiple) {
  if (!(end > start)) return constant_law(0);
  if (const auto* affine = model.as<Affine>()) {
    return laplace_law(
        window_transform(*affine, start, end, 1, -multiple, VarianceMeasure::kQuadraticVariation));
  }
  if (multiple != 0) return nullptr;
  if (start > 0) {
    const auto* forward = model.as<ForwardVariationLaw>();
    return forward != nullptr ? forward->forward_variation_law(start, end) : nullptr;
  }
  const auto* joint = model.as<Transform>();
  const auto* curve = model.as<ForwardVariance>();
  if (joint == nullptr || curve == nullptr) return nullptr;
  LaplaceTransform transform;
  transform.mean = curve->expected_variance(end);
  if (!(transform.mean < kInfinity)) return constant_law(kInfinity);
  transform.noise = kGeneralNoise;
  transform.log_transform = [joint, end](Span<const Complex> z, Span<Complex> out) {
    const std::vector<Complex> phi(z.size());
    joint->log_transform(end, phi, z, out);
  };
  transform.cumulant = [joint, end](Span<const double> z, Span<double> out) {
    const std::vector<double> phi(z.size());
    joint->cumulant(end, phi, z, out);
  };
  return laplace_law(std::move(transform));
}

LawPtr implied_law(const Model& model, double start, double end, VarianceMeasure measure) {
  if (const auto* affine = model.as<Affine>()) {
    LaplaceTransform transform = window_transform(*affine, start, end, 0, 1, measure);
    return start > 0 ? laplace_law(std::move(transform)) : constant_law(transform.mean);
  }
  const auto* implied = model.as<ImpliedVarianceLaw>();
  return implied != nullptr ? implied->implied_variance_law(start, end, measure) : nullptr;
}

}  // namespace

bool expect_on_variation(const Model& model, Span<const double> start, Span<const double> end,
                         Span<const double> multiple, const VarianceClaims& claims, int threads) {
  return expect_all(
      claims, threads, [&](std::size_t i) { return Key{start[i], end[i], multiple[i]}; },
      [&](const Key& key) { return variation_law(model, key[0], key[1], key[2]); });
}

bool expect_on_implied_variance(const Model& model, Span<const double> start, Span<const double> end,
                                VarianceMeasure measure, const VarianceClaims& claims, int threads) {
  return expect_all(
      claims, threads, [&](std::size_t i) { return Key{start[i], end[i], 0}; },
      [&](const Key& key) { return implied_law(model, key[0], key[1], measure); });
}

bool expect_on_squared_returns(const Model& model, const Timeline& timeline, Span<const std::int64_t> first,
                               Span<const std::int64_t> last, Span<const double> head_start,
                               bool adjust_dividends, const VarianceClaims& claims, int threads) {
  const auto* affine = model.as<Affine>();
  if (affine == nullptr || !has_normal_returns(affine->law())) return false;
  const auto key_of = [&](std::size_t i) {
    if (first[i] < 0 || last[i] > static_cast<std::int64_t>(timeline.steps())) {
      throw InputError("a trade's nodes must lie on its timeline");
    }
    return Key{static_cast<double>(first[i]), static_cast<double>(last[i]), head_start[i]};
  };
  return expect_all(claims, threads, key_of, [&](const Key& key) {
    return laplace_law(squared_returns_transform(affine->law(), timeline, static_cast<std::size_t>(key[0]),
                                                 static_cast<std::size_t>(key[1]), key[2], adjust_dividends));
  });
}

}  // namespace quadvar
