#include "bindings/conversion.hpp"

PYBIND11_MODULE(_core, module) {
  hottopixx::bindings::bind_core(module);
  hottopixx::bindings::bind_completion(module);
  hottopixx::bindings::bind_io(module);
  hottopixx::bindings::bind_nmf(module);
  hottopixx::bindings::bind_recommender(module);
  hottopixx::bindings::bind_remote(module);
  hottopixx::bindings::bind_separable(module);
  hottopixx::bindings::bind_tensor(module);
  hottopixx::bindings::bind_topics(module);
  hottopixx::bindings::bind_series(module);
  hottopixx::bindings::bind_trifactor(module);
  hottopixx::bindings::bind_unmixing(module);
}
