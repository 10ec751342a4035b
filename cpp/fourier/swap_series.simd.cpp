// On a window [a, a + L] that holds all but a negligible part of it, a density is
//
//   f(y) = 2 / L  sum over m of Re(c_m e^{-i u_m (y - a)}),   u_m = (m + 1/2) 2 pi / L,
//
// where c_m is its transform. Terms whose ages are within a factor of two form a band and share a window, so
// their coefficients add up. A band keeps the running sums at each mark, and a trade differences them.
#include "fourier/swap_series.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/complex.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA {
namespace {

using swaps::Piece;
using swaps::Spectrum;
using swaps::Term;

constexpr std::size_t kBlock = 32;         // frequencies at a time
constexpr std::size_t kBatch = 1 << 13;    // transforms asked for at a time
constexpr double kMargin = 0.06;           // of a window, on each side, for the forward to move in
constexpr double kYoungest = 1e-12;        // in years
constexpr double kPeriodRounding = 2e-12;  // a model may round the lengths of periods
// Limits on a term's frequencies. Between them, it may use its share of the time so far of kWork transforms.
constexpr double kFewestAllowed = 2048;
constexpr double kMostAllowed = 1 << 18;
constexpr double kWork = 1 << 26;

struct Coefficients {
  std::array<double, kBlock> re{};
  std::array<double, kBlock> im{};
};

struct Band {
  std::size_t first = 0;  // terms
  std::size_t end = 0;
  double age = 0;     // no term ends later
  double length = 0;  // or lasts longer
  double move = 0;    // or has a larger move of the forward
  double lower = 0;
  double width = 0;                // zero if there is no window
  std::vector<std::size_t> marks;  // from `first` to `end`
  std::vector<Coefficients> sums;  // for each block, one for each mark

  double step() const { return 2 * kPi / width; }
  std::size_t mark(std::size_t term) const {
    return static_cast<std::size_t>(std::lower_bound(marks.begin(), marks.end(), term) - marks.begin());
  }
};

// Chernoff's bounds: X_t, and X at any earlier time, lies between the two but for a chance of `chance`.
std::array<double, 2> tail_bounds(const Transform& model, double t, double chance) {
  std::vector<double> powers;
  for (double power = 1.0 / 64; power < 1e3 / std::sqrt(t); power *= 1.25) {
    powers.push_back(-power);
    powers.push_back(1 + power);
  }
  std::vector<double> cumulants(powers.size());
  model.cumulant(t, powers, {}, cumulants);
  std::array<double, 2> reach = {kInfinity, -std::log(chance)};
  for (std::size_t i = 0; i < powers.size(); ++i) {
    reach[i % 2] = std::min(reach[i % 2], (cumulants[i] - std::log(chance)) / std::abs(powers[i]));
  }
  return {-reach[0], reach[1]};
}

// How many frequencies a term may use, if each costs so many transforms.
double frequency_limit(const Term& term, swaps::TermKind kind, std::size_t cost) {
  const double length = kind == swaps::TermKind::kReturn ? term.period.end - term.period.start : term.weight;
  const double share = length > 0 ? length / term.period.end : 1;
  return std::clamp(share * kWork / std::max(static_cast<double>(cost), 4.0), kFewestAllowed, kMostAllowed);
}

class BandedSeries final : public swaps::Series {
 public:
  BandedSeries(const swaps::Source& source, const swaps::Terms& terms, const swaps::SeriesRequest& request)
      : sizes_(source.moments(terms, terms.square, 0, 0)), errors_(terms.items.size() + 1) {
    form_bands(source, terms, request);
    parallel_for(bands_.size(), request.threads,
                 [&](std::size_t i) { expand(bands_[bands_.size() - 1 - i], source, terms, request); });
    for (std::size_t i = 1; i < errors_.size(); ++i) errors_[i] += errors_[i - 1];
  }

  Estimate integrate(std::size_t from, std::size_t to, Span<const Piece> pieces) const override {
    if (from < to && !(errors_[to] < kInfinity)) return {0, kInfinity};
    Estimate total;
    for (const Band& band : bands_) {
      const std::size_t first = std::max(from, band.first);
      const std::size_t end = std::min(to, band.end);
      if (first >= end) continue;
      double largest = 0;
      for (Piece piece : pieces) {
        piece.lower = std::clamp(piece.lower, band.lower, band.lower + band.width);
        piece.upper = std::clamp(piece.upper, band.lower, band.lower + band.width);
        for (const double y : {piece.lower, piece.upper}) {
          if (piece.lower < piece.upper || pieces.size() == 1) {
            largest = std::max(largest, std::abs(piece.level + piece.slope * std::exp(y)));
          }
        }
        if (piece.lower < piece.upper) total.value += integral(band, band.mark(first), band.mark(end), piece);
      }
      total.error += largest * (errors_[end] - errors_[first]);
    }
    total.error += kPeriodRounding * std::abs(total.value);
    return total;
  }

 private:
  // A band depends only on its first term, so later terms change nothing.
  void form_bands(const swaps::Source& source, const swaps::Terms& terms,
                  const swaps::SeriesRequest& request) {
    double low = 0, high = 0;  // the log forwards that the current band can take
    for (std::size_t i = 0; i < terms.items.size(); ++i) {
      const Term& term = terms.items[i];
      const double least = std::min(term.before, term.after);
      const double most = std::max(term.before, term.after);
      const double length = term.period.end - term.period.start;
      const bool outgrown = !bands_.empty() && request.test == swaps::Test::kLeap &&
                            (length > bands_.back().length || most - least > bands_.back().move);
      if (bands_.empty() || outgrown || term.period.end > bands_.back().age || least < low || most > high) {
        Band& band = bands_.emplace_back();
        band.first = i;
        band.length = 1.3 * length;
        band.move = 4 * (most - least);
        band.age = std::exp2(std::ceil(std::log2(std::max(term.period.end, kYoungest))));
        // Squared returns are larger in the tails than on average, hence the smaller chance.
        const auto [below, above] =
            tail_bounds(source.transform(), band.age, 1e-2 * request.resolution.accuracy);
        const double margin = kMargin * (above - below);
        low = least - margin;
        high = most + margin;
        band.lower = low + below;
        band.width = std::isfinite(below) ? high + above - band.lower : 0;
      }
      bands_.back().end = i + 1;
    }
    for (Band& band : bands_) {
      const auto after = std::upper_bound(request.marks.begin(), request.marks.end(), band.first);
      band.marks = {band.first};
      band.marks.insert(band.marks.end(), after, std::lower_bound(after, request.marks.end(), band.end));
      band.marks.push_back(band.end);
    }
  }

  void expand(Band& band, const swaps::Source& source, const swaps::Terms& terms,
              const swaps::SeriesRequest& request) {
    const double accuracy = request.resolution.accuracy;
    std::vector<std::size_t> active;
    for (std::size_t i = band.first; i < band.end; ++i) {
      errors_[i + 1] = band.width > 0 ? (0.1 * accuracy + source.relative_error()) * sizes_[i] : kInfinity;
      if (sizes_[i] > 0 && errors_[i + 1] < kInfinity) active.push_back(i);
    }
    double range = band.width;
    if (request.test != swaps::Test::kStart && request.test != swaps::Test::kEnd) {
      range = std::min(range,
                       band.move + source.reach({0, band.age, band.age + band.length, 0}, 1e-2 * accuracy));
    }
    if (active.empty() || range <= request.gap) return;
    Term sample = terms.items[band.first];
    if (sample.period.start > 0)
      sample.period = {0, band.age, band.age + sample.period.end - sample.period.start, 0};
    Spectrum spectrum(source, terms, sample, request.test, range, request.gap, request.resolution);
    if (spectrum.cost() == 0) {
      for (const std::size_t i : active) errors_[i + 1] = kInfinity;
      return;
    }

    const std::size_t batch = std::max<std::size_t>(kBatch / (kBlock * spectrum.cost()), 1);
    std::vector<Term> chosen;
    std::vector<Complex> values(std::min(batch, active.size()) * kBlock);
    std::vector<double> doubts(values.size());
    for (std::size_t block = 0; !active.empty(); ++block) {
      const auto offset = static_cast<double>(block * kBlock);
      std::vector<Complex> phi(kBlock);
      for (std::size_t i = 0; i < kBlock; ++i)
        phi[i] = {0, (offset + static_cast<double>(i) + 0.5) * band.step()};
      const double revival =
          std::exp(std::min(source.transform().revival(band.age, phi.back().imag()), 100.0));
      spectrum.set_frequencies(std::move(phi));

      Coefficients sum;
      std::size_t mark = 0;
      std::size_t kept = 0;
      for (std::size_t done = 0; done < active.size(); done += batch) {
        check_interrupt();
        chosen.clear();
        for (std::size_t k = done; k < std::min(done + batch, active.size()); ++k) {
          chosen.push_back(terms.items[active[k]]);
        }
        const std::size_t count = chosen.size() * kBlock;
        spectrum.evaluate(chosen, {values.data(), count}, {doubts.data(), count});
        for (std::size_t k = 0; k < chosen.size(); ++k) {
          const Term& term = chosen[k];
          const std::size_t i = active[done + k];
          for (; band.marks[mark] <= i; ++mark) band.sums.push_back(sum);
          const Sizes added = add(sum, {&values[k * kBlock], kBlock}, {&doubts[k * kBlock], kBlock}, offset,
                                  band.step() * (spectrum.anchor(term) - band.lower), term.weight);
          const double tail = revival * added.remainder();
          const bool finished = !(tail > accuracy * term.slack * sizes_[i]) ||
                                offset >= frequency_limit(term, terms.kind, spectrum.cost());
          errors_[i + 1] += added.doubt + (finished ? tail : 0);
          if (!finished) active[kept++] = i;
        }
      }
      for (; mark < band.marks.size(); ++mark) band.sums.push_back(sum);
      active.resize(kept);
    }
  }

  // Bounds on what a block of one term adds to any integral between two levels.
  struct Sizes {
    double early = 0;  // the first half of the block
    double late = 0;
    double doubt = 0;
    double halves = 0;  // so far

    // Of all later blocks. The decay is taken to be geometric, or at worst as slow as 1 / u^2.
    double remainder() const {
      const double ratio = late / std::max(early, 1e-300);
      return late * (ratio < 1 ? std::min(2 * ratio / (1 - ratio), halves) : halves);
    }
  };

  // Adds a block of coefficients, moved along the window so that the first turns by `shift` / 2.
  static Sizes add(Coefficients& sum, Span<const Complex> values, Span<const double> doubts, double offset,
                   double shift, double weight) {
    std::array<Vec, 3> sizes = {Vec(0.0), Vec(0.0), Vec(0.0)};
    for (std::size_t i = 0; i < kBlock; i += kLanes) {
      const Vec index = lane_numbers() + (offset + static_cast<double>(i) + 0.5);
      const CVec c = load(values, i) * cis(index * shift) * weight;
      store(load(&sum.re[i]) + c.re, &sum.re[i]);
      store(load(&sum.im[i]) + c.im, &sum.im[i]);
      const Vec reach = (2 / kPi) / index;
      sizes[2 * i / kBlock] += (abs(c.re) + abs(c.im)) * reach;
      sizes[2] += load(doubts, i) * reach;
    }
    return {reduce_add(sizes[0]), reduce_add(sizes[1]), weight * reduce_add(sizes[2]),
            2 * (offset / kBlock + 1)};
  }

  static double integral(const Band& band, std::size_t from, std::size_t to, const Piece& piece) {
    // e^{-iu (y - a)} is 1 and -1 at the ends of the window.
    const auto wave = [&](Vec u, double y) {
      return y == band.lower                ? CVec(1.0)
             : y == band.lower + band.width ? CVec(-1.0)
                                            : cis(u * (band.lower - y));
    };
    const double low = piece.slope * std::exp(piece.lower);
    const double high = piece.slope * std::exp(piece.upper);
    Vec total(0.0);
    Vec index = lane_numbers() + 0.5;
    for (std::size_t block = 0; block < band.sums.size(); block += band.marks.size()) {
      const Coefficients& before = band.sums[block + from];
      const Coefficients& after = band.sums[block + to];
      for (std::size_t i = 0; i < kBlock; i += kLanes, index += static_cast<double>(kLanes)) {
        const CVec c(load(&after.re[i]) - load(&before.re[i]), load(&after.im[i]) - load(&before.im[i]));
        const Vec u = index * band.step();
        const CVec lower = wave(u, piece.lower);
        const CVec upper = wave(u, piece.upper);
        total += piece.level * (c * (lower - upper)).im / u;
        if (piece.slope != 0) total += (c * (high * upper - low * lower) / CVec(Vec(1.0), -u)).re;
      }
    }
    return 2 * reduce_add(total) / band.width;
  }

  std::vector<double> sizes_;   // each term's expectation
  std::vector<double> errors_;  // of the terms before each position
  std::vector<Band> bands_;
};

}  // namespace

std::unique_ptr<swaps::Series> make_swap_series(const swaps::Source& source, const swaps::Terms& terms,
                                                const swaps::SeriesRequest& request) {
  return std::make_unique<BandedSeries>(source, terms, request);
}

}  // namespace quadvar::QV_ISA
