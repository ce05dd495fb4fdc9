#include "nmf/samples.hpp"

#include "core/text.hpp"

namespace hottopixx {
namespace {

Index bytes_for_transposes(const Run& run) {
  constexpr Index most = Index{1} << 28;
  return run.memory_bytes() > 0 ? std::min(most, run.memory_bytes() / 8) : most;
}

}  // namespace

template <class T>
Samples<T>::Samples(Run& active_run, const BlockSource<T>& data, Index first_sample)
    : run(active_run),
      blocks(run, data, bytes_for_transposes(run)),
      data_(data),
      first_sample_(first_sample) {}

template <class T>
Reply Samples<T>::ask(std::string step, Arguments arguments) {
  if (data_.workers())
    return data_.workers()->ask({std::move(step), std::move(arguments), /*has_state=*/true});
  static constexpr std::pair<std::string_view, Reply (Samples::*)(const Arguments&)> steps[] = {
      {"adopt", &Samples::adopt},     {"reset", &Samples::reset},
      {"project", &Samples::project}, {"rectify", &Samples::rectify},
      {"fill", &Samples::fill},       {"improve", &Samples::improve},
      {"solve", &Samples::solve},     {"multiply", &Samples::multiply},
      {"measure", &Samples::measure}};
  for (const auto& [name, method] : steps) {
    if (name == step) return (this->*method)(arguments);
  }
  throw std::invalid_argument(concat("NMF has no step called ", step));
}

template Samples<float>::Samples(Run&, const BlockSource<float>&, Index);
template Samples<double>::Samples(Run&, const BlockSource<double>&, Index);
template Reply Samples<float>::ask(std::string, Arguments);
template Reply Samples<double>::ask(std::string, Arguments);

}  // namespace hottopixx
