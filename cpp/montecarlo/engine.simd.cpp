// Runs claims over chunks of blocks. Threads take chunks in any order; each claim then merges its chunks
// in their own order, and may stop at fixed checkpoints.
#include <cmath>

#include "montecarlo/payoff.hpp"

namespace quadvar::QV_ISA {
namespace {

constexpr std::size_t kChunkBlocks = 8;
constexpr std::size_t kChunkPairs = kChunkBlocks * kPairs;
constexpr std::size_t kFirstCheckpoint = 4;  // in chunks

// The at-the-money value is measured on these first chunks, so the target keeps a margin.
constexpr std::size_t kPilotChunks = 16;
constexpr double kMargin = 0.95;

// A claim's error must also be within this many tolerances of its own value, but never needs to be less
// than this share of the usual.
constexpr double kOwnValueTolerances = 2;
constexpr double kTightestShare = 0.5;

// A sample can miss an event of probability 1 / paths, so no error is less than this many at-the-money
// values over the paths.
constexpr double kUnseenEvent = 6;

// A claim gives up once it would need more paths than this at the usual tolerance, or than the limit.
constexpr double kUsualTolerance = 0.002;
constexpr double kPatience = 3e7;
constexpr double kMostPaths = 2e9;

// Claims times chunks that may wait to be merged.
constexpr std::size_t kMostWaiting = 1 << 16;

std::size_t next_checkpoint(std::size_t chunks) {
  std::size_t next = kFirstCheckpoint;
  while (next <= chunks) next += 2 * (1 + next / 16);
  return next;
}

struct Sums {
  Moments moments;
  double deviation = 0;  // of the underlying from its mean, in absolute value
  double hits = 0;
};

// The same over a claim's chunks so far.
struct Totals {
  Moments halves[2];  // of the even and the odd chunks
  double deviation = 0;
  double hits = 0;
};

// Adds the first `pairs` pairs to plain sums. The value is taken about `origin`, to keep its digits.
template <std::size_t kSize>
void add_pairs(const Samples& samples, double origin, std::size_t pairs, Moments& sums) {
  Vec first[kSize];
  Vec second[Moments::index(kSize, 0)];
  for (Vec& sum : first) sum = 0.0;
  for (Vec& sum : second) sum = 0.0;
  for (std::size_t i = 0; i < pairs; i += kLanes) {
    Vec y[kSize];
    for (std::size_t a = 0; a < kSize; ++a) {
      const double* row = a == 0 ? samples.value : samples.controls[a - 1];
      y[a] = load(row + i) + load(row + i + kPairs);
    }
    y[0] = fma(y[0], Vec(0.5), Vec(-origin));  // the scale of a control does not matter
    if (i + kLanes > pairs) {
      for (Vec& x : y) x = select(lane_numbers() < static_cast<double>(pairs - i), x, Vec(0.0));
    }
    for (std::size_t a = 0; a < kSize; ++a) {
      first[a] += y[a];
      for (std::size_t b = 0; b <= a; ++b) {
        second[Moments::index(a, b)] = fma(y[a], y[b], second[Moments::index(a, b)]);
      }
    }
  }
  sums.size = kSize;
  sums.count += static_cast<double>(pairs);
  for (std::size_t a = 0; a < kSize; ++a) sums.mean[a] += reduce_add(first[a]);
  for (std::size_t k = 0; k < Moments::index(kSize, 0); ++k) sums.scatter[k] += reduce_add(second[k]);
}

double mean_deviation(const double* row) {
  Vec sum(0.0);
  for (std::size_t i = 0; i < kBlock; i += kLanes) sum += load(row + i) - row[0];
  const Vec mean(row[0] + reduce_add(sum) / kBlock);
  sum = 0.0;
  for (std::size_t i = 0; i < kBlock; i += kLanes) sum += abs(load(row + i) - mean);
  return reduce_add(sum) / kBlock;
}

class Engine {
 public:
  Engine(const Simulation& simulation, const Payoff& payoff)
      : simulation_(simulation),
        payoff_(payoff),
        totals_(simulation.claims()),
        results_(simulation.claims()) {
    for (std::size_t claim = 0; claim < simulation.claims(); ++claim) running_.push_back(claim);
  }

  std::vector<ClaimEstimate> run() {
    PathsPool pool(simulation_, payoff_.watch);
    std::vector<Sums> waiting;
    for (std::size_t done = 0; !running_.empty();) {
      const std::size_t chunks = wave_length(done);
      const std::size_t width = running_.size();
      waiting.assign(chunks * width, Sums{});
      pool.for_each(chunks,
                    [&](std::size_t k, Paths& paths) { sample(done + k, paths, &waiting[k * width]); });
      std::size_t kept = 0;
      for (std::size_t r = 0; r < width; ++r) {
        bool finished = false;
        for (std::size_t k = 0; k < chunks && !finished; ++k) {
          finished = absorb(running_[r], waiting[k * width + r], done + k + 1);
        }
        if (!finished) running_[kept++] = running_[r];
      }
      running_.resize(kept);
      done += chunks;
    }
    return results_;
  }

 private:
  // Zero if the claim runs to the tolerance.
  std::size_t pairs_wanted(std::size_t claim) const {
    return static_cast<std::size_t>(simulation_.paths[claim] + 1) / 2;
  }

  // How many chunks to run before the next merge. It affects only the time taken.
  std::size_t wave_length(std::size_t done) const {
    std::size_t end = 0;
    for (const std::size_t claim : running_) {
      const std::size_t pairs = pairs_wanted(claim);
      if (pairs == 0) {
        end = next_checkpoint(done);
        break;
      }
      end = std::max(end, (pairs + kChunkPairs - 1) / kChunkPairs);
    }
    const auto threads = static_cast<std::size_t>(std::max(simulation_.settings.threads, 1));
    const std::size_t chunks = std::clamp<std::size_t>(kMostWaiting / running_.size(), 1, end - done);
    return (chunks + threads - 1) / threads * threads;
  }

  void sample(std::size_t chunk, Paths& paths, Sums* sums) const {
    static constexpr decltype(&add_pairs<1>) kAdders[Moments::kSize] = {
        add_pairs<1>, add_pairs<2>, add_pairs<3>, add_pairs<4>, add_pairs<5>, add_pairs<6>};
    Samples samples;
    samples.wants_underlying = chunk < kPilotChunks;
    std::vector<double> origins(running_.size());
    for (std::size_t b = 0; b < kChunkBlocks; ++b) {
      const std::size_t block = chunk * kChunkBlocks + b;
      paths.restart(block);
      for (std::size_t r = 0; r < running_.size(); ++r) {
        const std::size_t wanted = pairs_wanted(running_[r]);
        if (wanted != 0 && wanted <= block * kPairs) continue;
        const std::size_t pairs = wanted == 0 ? kPairs : std::min(kPairs, wanted - block * kPairs);
        samples.hits = 0;
        const std::size_t controls = payoff_.evaluate(running_[r], paths, samples);
        if (b == 0) origins[r] = samples.value[0];
        kAdders[controls](samples, origins[r], pairs, sums[r].moments);
        sums[r].hits += samples.hits * static_cast<double>(pairs) / kPairs;
        if (samples.wants_underlying) {
          sums[r].deviation += mean_deviation(samples.underlying) * static_cast<double>(pairs);
        }
      }
    }
    for (std::size_t r = 0; r < running_.size(); ++r) {
      sums[r].moments.centre();
      sums[r].moments.mean[0] += origins[r];
    }
  }

  // Merges a claim's next chunk, and says whether it has finished.
  bool absorb(std::size_t claim, const Sums& part, std::size_t chunks) {
    Totals& total = totals_[claim];
    total.halves[(chunks - 1) % 2].merge(part.moments);
    total.deviation += part.deviation;
    total.hits += part.hits;
    const std::size_t wanted = pairs_wanted(claim);
    if (wanted != 0 ? chunks * kChunkPairs < wanted : next_checkpoint(chunks - 1) != chunks) return false;

    const double pairs = total.halves[0].count + total.halves[1].count;
    const double at_the_money = 0.5 * total.deviation / std::min<double>(pairs, kPilotChunks * kChunkPairs);
    const ControlledMean mean = controlled_mean(total.halves[0], total.halves[1]);
    ClaimEstimate& result = results_[claim];
    const double unseen =
        std::max(kUnseenEvent * at_the_money / (2 * pairs), payoff_.at_stake(claim) / (1 + total.hits));
    result = {mean.value, std::max(mean.error, unseen), kInfinity, 2 * pairs};
    if (wanted != 0 || !std::isfinite(result.value + result.error)) return true;

    const double tolerance = simulation_.settings.tolerance;
    const double own =
        std::max(kMargin * kOwnValueTolerances * std::abs(mean.value), kTightestShare * at_the_money);
    result.allowed = tolerance * std::min(own, kMargin * at_the_money) + 1e-12 * std::abs(mean.value);
    if (result.error <= result.allowed) return true;
    const double needed = result.paths * std::pow(mean.error / result.allowed, 2);
    const double patience = kPatience * std::max(1.0, std::pow(kUsualTolerance / tolerance, 2));
    return chunks >= kPilotChunks && !(std::max(needed, result.paths) < std::min(patience, kMostPaths));
  }

  const Simulation& simulation_;
  const Payoff& payoff_;
  std::vector<std::size_t> running_;
  std::vector<Totals> totals_;
  std::vector<ClaimEstimate> results_;
};

}  // namespace

std::vector<ClaimEstimate> estimate(const Simulation& simulation, const Payoff& payoff) {
  return Engine(simulation, payoff).run();
}

}  // namespace quadvar::QV_ISA
