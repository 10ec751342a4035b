// On a window [a, a + L] that holds all but a negligible part of it, a density is
//
//   f(y) = 2 / L  sum over m of Re(c_m e^{-i u_m (y - a)}),   u_m = (m + 1/2) 2 pi / L,
//
// where c_m is its transform. Terms whose ages are within a factor of two form a band and share a window, so
// their coefficients add up. A band keeps the running sums at each mark, and a trade differences them.
//
// A term's series ends when its tail is negligible. When variance can stay near zero, the density has a spike
// and the tail decays too slowly. The series is then tapered off, which blurs the density only near the
// spike, and a taper of half the length gives the error.
#include "fourier/swap_series.hpp"

#include <algorithm>
#include <cmath>

#include "models/variance_ceiling.hpp"
#include "numerics/complex.hpp"
#include "numerics/threads.hpp"

namespace quadvar::QV_ISA {
namespace {

using swaps::Piece;
using swaps::Spectrum;
using swaps::Term;

constexpr std::size_t kBlock = 32;       // frequencies at a time
constexpr std::size_t kBatch = 1 << 13;  // transforms asked for at a time
constexpr double kMargin = 0.06;         // of a window, on each side, for the forward to move in
constexpr double kYoungest = 1e-12;      // in years
// A band of returns may have as many frequencies as cost about kWork transforms, within these limits.
constexpr double kWork = 1 << 22;
constexpr double kFewestAllowed = 1 << 10;
constexpr double kMostAllowed = 1 << 19;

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
  std::vector<double> taper;
  std::vector<double> taper_change;  // from a taper of half the length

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
  // While QV stays below a ceiling, X + QV / 2 is a Brownian motion that has run no longer than that.
  if (const auto* bound = dynamic_cast<const VarianceCeiling*>(&model)) {
    const double ceiling = bound->variance_ceiling(t, 0.5 * chance);
    const double swing = std::sqrt(-2 * ceiling * std::log(0.5 * chance));
    reach = {std::min(reach[0], swing + 0.5 * ceiling), std::min(reach[1], swing)};
  }
  return {-reach[0], reach[1]};
}

// `cost` is the number of transforms in one coefficient.
double frequency_limit(const Band& band, const Term& first, std::size_t cost, double refinement) {
  const double length = first.period.end - first.period.start;
  // A band holds few instants, and young ones need the most.
  const double wanted =
      length > 0 ? kWork * refinement * refinement * length / band.age : 0x1p13 / std::pow(band.age, 0.25);
  return std::clamp(wanted / std::max(static_cast<double>(cost) / 8, 1.0), kFewestAllowed, kMostAllowed);
}

// Falls smoothly from 1 to 0 as x goes from 0 to 1.
double taper(double x) { return x < 0.125 ? 1 : 0.5 * std::erfc((x - 0.6) / 0.08); }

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
        if (piece.lower >= piece.upper || (piece.level == 0 && piece.slope == 0)) continue;
        const Estimate low = antiderivative(band, band.mark(first), band.mark(end), piece, piece.lower);
        const Estimate high = antiderivative(band, band.mark(first), band.mark(end), piece, piece.upper);
        total.value += low.value - high.value;
        total.error += low.error + high.error;
      }
      total.error += largest * (errors_[end] - errors_[first]);
    }
    total.error += swaps::kPeriodRounding * std::abs(total.value);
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
    const double limit =
        frequency_limit(band, terms.items[band.first], spectrum.cost(), request.resolution.refinement);
    std::vector<Term> chosen;
    std::vector<Complex> values(std::min(batch, active.size()) * kBlock);
    std::vector<double> doubts(values.size());
    for (std::size_t block = 0; !active.empty() && static_cast<double>(block * kBlock) < limit; ++block) {
      const auto offset = static_cast<double>(block * kBlock);
      std::vector<Complex> phi(kBlock);
      for (std::size_t i = 0; i < kBlock; ++i) {
        const double index = offset + static_cast<double>(i) + 0.5;
        phi[i] = {0, index * band.step()};
        band.taper.push_back(taper(index / limit));
        band.taper_change.push_back(band.taper.back() - taper(2 * index / limit));
      }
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
          const bool finished = !(tail > accuracy * term.slack * sizes_[i]);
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

  // The integral of the piece's weight against the density, from y to a fixed point.
  static Estimate antiderivative(const Band& band, std::size_t from, std::size_t to, const Piece& piece,
                                 double y) {
    const bool at_end = y == band.lower || y == band.lower + band.width;
    const CVec end_wave(y == band.lower ? 1.0 : -1.0);
    const double growth = piece.slope * std::exp(y);
    Vec total(0.0);
    CVec doubt(0.0);
    std::size_t m = 0;
    for (std::size_t block = 0; block < band.sums.size(); block += band.marks.size()) {
      const Coefficients& before = band.sums[block + from];
      const Coefficients& after = band.sums[block + to];
      for (std::size_t i = 0; i < kBlock; i += kLanes, m += kLanes) {
        const Vec u = (lane_numbers() + (static_cast<double>(m) + 0.5)) * band.step();
        CVec weight(Vec(0.0), -piece.level / u);
        if (growth != 0) weight -= Vec(growth) / CVec(Vec(1.0), -u);
        const CVec c(load(&after.re[i]) - load(&before.re[i]), load(&after.im[i]) - load(&before.im[i]));
        const CVec part = c * weight * (at_end ? end_wave : cis(u * (band.lower - y)));
        total = fma(part.re, load(&band.taper[m]), total);
        doubt += part * load(&band.taper_change[m]);
      }
    }
    return {2 * reduce_add(total) / band.width, 4 * std::abs(reduce_add(doubt)) / band.width};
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
