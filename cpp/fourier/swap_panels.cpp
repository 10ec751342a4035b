// By Gil-Pelaez, the part of a term above h is half its size plus 1 / pi times the integral of
// Im(c(u) e^{-iuh}) / u. Panels double in width. On each, c less its linear phase is expanded in Legendre
// polynomials, whose integrals against a wave are spherical Bessel functions. So the cost is logarithmic in
// the range of u, whatever h is.
#include "fourier/swap_panels.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/threads.hpp"

namespace quadvar::swaps {
namespace {

constexpr std::size_t kNodes = 18;
constexpr std::size_t kTermsAtOnce = 64;
constexpr double kFirstEdge = 0x1p-9;
constexpr double kLastEdge = 0x1p36;
constexpr double kProbe =
    0.004;  // of a panel's half width: the step over which the phase's slope is measured
constexpr int kMaxPanels = 3000;

using Values = std::array<Complex, kNodes>;

// Upwards while the order is below x, and from there by the continued fraction for their ratios.
std::array<double, kNodes> spherical_bessels(double x) {
  std::array<double, kNodes> j{};
  const auto rising = static_cast<std::size_t>(std::min(std::abs(x), kNodes - 1.0));
  double ratio = 0;
  for (std::size_t n = kNodes + 24; rising + 1 < kNodes && n > rising; --n) {
    ratio = x / (static_cast<double>(2 * n + 1) - x * ratio);
    if (n < kNodes) j[n] = ratio;
  }
  j[0] = x == 0 ? 1 : std::sin(x) / x;
  for (std::size_t n = 1; n < kNodes; ++n) {
    j[n] = n > rising ? j[n] * j[n - 1]
           : n == 1   ? (j[0] - std::cos(x)) / x
                      : static_cast<double>(2 * n - 1) / x * j[n - 1] - j[n - 2];
  }
  return j;
}

// One term's integral so far.
struct Progress {
  const Term* term;
  double size;         // its expectation, without its weight
  double slope = 0;    // of the transform's phase, on the latest panel
  double modulus = 0;  // the largest on the latest doubling
  bool smooth = true;  // whether that needed no splitting
  Estimate inside{};
};

class PanelSeries final : public Series {
 public:
  PanelSeries(const Source& source, const Terms& terms, const SeriesRequest& request)
      : source_(source),
        terms_(terms),
        at_end_(request.test == Test::kEnd),
        accuracy_(request.resolution.accuracy),
        sizes_(source.moments(terms, terms.square, 0, 0)) {
    for (std::size_t i = 0; i < kNodes; ++i) {
      double before = 0, now = 1;
      for (std::size_t n = 0; n < kNodes; ++n) {
        const auto order = static_cast<double>(n);
        projection_[n][i] = (order + 0.5) * gauss_.weights[i] * now;
        const double next = ((2 * order + 1) * gauss_.nodes[i] * now - order * before) / (order + 1);
        before = now;
        now = next;
      }
    }
  }

  Estimate integrate(std::size_t from, std::size_t to, Span<const Piece> pieces) const override {
    const std::array<double, 2> ends = {pieces[0].lower, pieces[0].upper};
    const double halves = (std::isfinite(ends[0]) ? 0 : 0.5) + (std::isfinite(ends[1]) ? 0 : 0.5);
    Estimate total;
    for (std::size_t first = from; first < to; first += kTermsAtOnce) {
      std::vector<Progress> group;
      for (std::size_t i = first; i < std::min(first + kTermsAtOnce, to); ++i) {
        if (!std::isfinite(sizes_[i])) return {0, kInfinity};
        if (sizes_[i] > 0) group.push_back({&terms_.items[i], sizes_[i] / terms_.items[i].weight});
      }
      follow(group, ends);
      for (const Progress& p : group) {
        total.value += p.term->weight * (halves * p.size + p.inside.value);
        total.error += p.term->weight * (source_.relative_error() * p.size + p.inside.error);
      }
    }
    total.error += kPeriodRounding * std::abs(total.value);
    return total;
  }

 private:
  double anchor(const Progress& p) const { return at_end_ ? p.term->after : p.term->before; }
  double allowed(const Progress& p) const { return accuracy_ * p.term->slack * p.size; }

  void follow(std::vector<Progress>& group, const std::array<double, 2>& ends) const {
    std::vector<Progress*> active;
    for (Progress& p : group) active.push_back(&p);
    int panels = 0;
    if (!active.empty()) add_first_panel(active, ends);
    for (double edge = kFirstEdge; !active.empty(); edge *= 2) {
      check_interrupt();
      for (Progress* p : active) {
        p->modulus = 0;
        p->smooth = true;
      }
      add_panel(active, ends, edge, 2 * edge, panels);
      const auto finished = [&](Progress* p) {
        // The rest is within the modulus, or much less if the wave is fast and there is only one spike.
        const double revival =
            std::exp(std::min(source_.transform().revival(p->term->period.end, edge), 100.0));
        const double centre = anchor(*p) + p->slope;
        const double turns = edge * std::min(std::abs(ends[0] - centre), std::abs(ends[1] - centre));
        const double rest = revival * p->modulus / (p->smooth ? std::max(turns, 1.0) : 1.0);
        if (rest > allowed(*p) && edge < kLastEdge && panels < kMaxPanels) return false;
        p->inside.error += rest;
        return true;
      };
      active.erase(std::remove_if(active.begin(), active.end(), finished), active.end());
    }
  }

  // For each term, the transform at the nodes and then at the two probes.
  std::vector<Complex> transforms(const std::vector<Progress*>& active, double middle, double half) const {
    std::vector<Complex> phi;
    for (const double x : gauss_.nodes) phi.emplace_back(0, middle + half * x);
    for (const double x : {0.0, kProbe}) phi.emplace_back(0, middle + half * x);
    std::vector<Period> periods;
    for (const Progress* p : active) periods.push_back(p->term->period);
    std::vector<Complex> values(periods.size() * phi.size());
    const Complex zero = 0;
    source_.evaluate(terms_.kind, terms_.square, periods, {phi, {&zero, at_end_ ? 0U : 1U}}, values);
    return values;
  }

  Values expand(const Values& values) const {
    Values coefficients{};
    for (std::size_t n = 0; n < kNodes; ++n) {
      for (std::size_t i = 0; i < kNodes; ++i) coefficients[n] += projection_[n][i] * values[i];
    }
    return coefficients;
  }

  static double residual(const Values& a) { return std::abs(a[kNodes - 1]) + std::abs(a[kNodes - 2]); }

  // Near zero only the whole integrand is smooth, and it hardly turns.
  void add_first_panel(const std::vector<Progress*>& active, const std::array<double, 2>& ends) const {
    const double half = 0.5 * kFirstEdge;
    const std::vector<Complex> c = transforms(active, half, half);
    for (std::size_t k = 0; k < active.size(); ++k) {
      Values values{};
      for (std::size_t side = 0; side < 2; ++side) {
        for (std::size_t i = 0; i < kNodes && std::isfinite(ends[side]); ++i) {
          const double u = half * (1 + gauss_.nodes[i]);
          const Complex turned =
              c[k * (kNodes + 2) + i] * std::polar(1.0, u * (anchor(*active[k]) - ends[side]));
          values[i] += (side == 0 ? 1 : -1) * turned.imag() / u;
        }
      }
      const Values a = expand(values);
      active[k]->inside = {kFirstEdge / kPi * a[0].real(), kFirstEdge / kPi * residual(a)};
    }
  }

  void add_panel(const std::vector<Progress*>& active, const std::array<double, 2>& ends, double from,
                 double to, int& panels) const {
    const double middle = 0.5 * (from + to);
    const double half = 0.5 * (to - from);
    const std::vector<Complex> transform = transforms(active, middle, half);
    ++panels;
    std::vector<Progress*> rough;
    for (std::size_t k = 0; k < active.size(); ++k) {
      Progress& p = *active[k];
      const Complex* c = &transform[k * (kNodes + 2)];
      const double probe = kProbe * half;
      p.slope += std::arg(c[kNodes + 1] * std::conj(c[kNodes]) * std::polar(1.0, -p.slope * probe)) / probe;
      Values values;
      double modulus = 0;
      for (std::size_t i = 0; i < kNodes; ++i) {
        const double offset = half * gauss_.nodes[i];
        values[i] = c[i] * std::polar(half / (middle + offset), -p.slope * offset);
        modulus = std::max(modulus, std::abs(c[i].real()) + std::abs(c[i].imag()));
      }
      const Values a = expand(values);
      const double noise = 64 * std::max(kEpsilon * (1 + to * std::abs(p.slope)), source_.relative_error()) *
                           modulus * half / middle;
      if (residual(a) > std::max(allowed(p) * half / middle, noise) && panels < kMaxPanels) {
        p.smooth = false;
        rough.push_back(&p);
        continue;
      }
      p.modulus = std::max(p.modulus, modulus);
      for (std::size_t side = 0; side < 2; ++side) {
        if (!std::isfinite(ends[side])) continue;
        const double distance = anchor(p) - ends[side];
        const double frequency = half * (distance + p.slope);
        const std::array<double, kNodes> j = spherical_bessels(frequency);
        Complex sum = 0;
        for (std::size_t n = kNodes; n-- > 0;) sum = Complex(-sum.imag(), sum.real()) + j[n] * a[n];
        p.inside.value += (side == 0 ? 2 : -2) / kPi * (sum * std::polar(1.0, middle * distance)).imag();
        // The first polynomial left out meets the wave in at most 0.1, and in 1 / frequency if that is large.
        p.inside.error += residual(a) * (residual(a) <= noise ? 1 / std::max(std::abs(frequency), 8.0) : 1.0);
      }
    }
    if (rough.empty()) return;
    add_panel(rough, ends, from, middle, panels);
    add_panel(rough, ends, middle, to, panels);
  }

  const Source& source_;
  const Terms& terms_;
  bool at_end_;
  double accuracy_;
  std::vector<double> sizes_;
  const QuadratureRule& gauss_ = gauss_legendre(kNodes);
  std::array<std::array<double, kNodes>, kNodes> projection_{};  // from values to Legendre coefficients
};

}  // namespace

std::unique_ptr<Series> make_panel_series(const Source& source, const Terms& terms,
                                          const SeriesRequest& request) {
  return std::make_unique<PanelSeries>(source, terms, request);
}

}  // namespace quadvar::swaps
