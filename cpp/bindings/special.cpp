// The special functions, and the variance kernel that is made of them.
#include "numerics/special.hpp"

#include "bindings/binding.hpp"
#include "models/variance_kernel.hpp"

namespace quadvar::bindings {
namespace {

template <class Fill>
Complexes filled(py::ssize_t size, const Fill& fill) {
  const Output<Complex> out(size);
  {
    const Unlocked unlocked;
    fill(out.span);
  }
  return out.array;
}

}  // namespace

QV_BINDINGS(special, module) {
  module.def("log_gamma", [](const Complexes& z) {
    return filled(z.size(), [&](Span<Complex> out) { QV_DISPATCH(log_gamma_array)(view(z), out); });
  });
  module.def("erfcx", [](const Complexes& z) {
    return filled(z.size(), [&](Span<Complex> out) { QV_DISPATCH(erfcx_array)(view(z), out); });
  });
  module.def("log_kummer", [](const Complexes& alpha, const Complexes& beta, const Doubles& x) {
    return filled(x.size(), [&](Span<Complex> out) {
      QV_DISPATCH(log_kummer_array)(view(alpha, out.size()), view(beta, out.size()), view(x), out);
    });
  });
  module.def("log_bessel", [](const Complexes& nu, const Doubles& x) {
    return filled(x.size(), [&](Span<Complex> out) {
      QV_DISPATCH(log_bessel_array)(view(nu, out.size()), view(x), out);
    });
  });
  module.def("variance_kernel", [](const ModelHandle& model, double t, const Doubles& variance,
                                   const Complexes& phi, const Complexes& z) {
    return filled(variance.size(), [&](Span<Complex> out) {
      model->require<VarianceKernel>().kernel(t, view(variance), view(phi, out.size()), view(z, out.size()),
                                              out);
    });
  });
}

}  // namespace quadvar::bindings
