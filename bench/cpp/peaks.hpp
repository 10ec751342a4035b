// The processor's limits: how fast it runs independent AVX2 instructions of one kind. An item is one
// instruction.
#pragma once

#if defined(__x86_64__) && defined(__GNUC__)
#include <benchmark/benchmark.h>

#include <cstdint>

// Twelve destinations hide the latency of a fused multiply-add. Register 15 holds an operand with a full
// mantissa, as a double and as two floats, because some dividers finish early on round numbers.
#define QV_PEAK(name, instruction)                                                                         \
  inline void name(benchmark::State& state) {                                                              \
    if (!__builtin_cpu_supports("avx2")) return state.SkipWithError("this processor lacks AVX2");          \
    constexpr std::uint64_t kOperand = 0x3ff3c0ca3f9e0653;                                                 \
    constexpr int kRounds = 1000;                                                                          \
    for ([[maybe_unused]] auto iteration : state) {                                                        \
      int rounds = kRounds;                                                                                \
      asm volatile(                                                                                        \
          "vzeroall; vbroadcastsd %1, %%ymm15; 1:\n"                                                       \
          ".irp i, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11\n" instruction                                     \
          "\\i\n.endr\n"                                                                                   \
          "dec %0; jnz 1b; vzeroupper"                                                                     \
          : "+r"(rounds)                                                                                   \
          : "m"(kOperand)                                                                                  \
          : "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", \
            "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");                                                  \
    }                                                                                                      \
    state.SetItemsProcessed(state.iterations() * kRounds * 12);                                            \
  }                                                                                                        \
  BENCHMARK(name)

QV_PEAK(peak_fma, "vfmadd231pd %%ymm15, %%ymm15, %%ymm");
QV_PEAK(peak_divpd, "vdivpd %%ymm15, %%ymm15, %%ymm");
QV_PEAK(peak_divps, "vdivps %%ymm15, %%ymm15, %%ymm");
QV_PEAK(peak_divsd, "vdivsd %%xmm15, %%xmm15, %%xmm");
QV_PEAK(peak_sqrtpd, "vsqrtpd %%ymm15, %%ymm");
QV_PEAK(peak_sqrtps, "vsqrtps %%ymm15, %%ymm");
QV_PEAK(peak_sqrtsd, "vsqrtsd %%xmm15, %%xmm15, %%xmm");
#endif
