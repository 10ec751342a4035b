// _core.threads: one limit for the kernels that several Python threads call.
#include "bindings/binding.hpp"
#include "numerics/spare_threads.hpp"

namespace quadvar::bindings {

QV_BINDINGS(threads, module) {
  py::class_<SpareThreads>(module, "Spare").def(py::init()).def("add", &SpareThreads::add);
  module.def("draw_from", draw_threads_from);
}

}  // namespace quadvar::bindings
