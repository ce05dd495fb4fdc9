#include "hottopixx/separable.hpp"

#include "bindings/conversion.hpp"
#include "separable/projection.hpp"

namespace hottopixx::bindings {
namespace {

using namespace py::literals;

Loss loss_from(std::string_view name) {
  return name == "l1" ? Loss::l1 : name == "l2" ? Loss::l2 : Loss::automatic;
}

Weights weights_from(std::string_view name) {
  return name == "uniform" ? Weights::uniform : Weights::mass;
}

py::dict to_dict(const HottopixxSummary& summary) {
  const LpSummary& lp = summary.lp;
  py::dict fields = bindings::to_dict(summary);
  fields["loss"] = summary.loss == Loss::l1 ? "l1" : "l2";
  fields["swaps"] = summary.swaps;
  fields["lp"] = py::dict(
      "objective"_a = lp.objective, "trace"_a = lp.trace, "max_violation"_a = lp.max_violation,
      "candidates"_a = lp.candidates, "features"_a = lp.features, "samples"_a = lp.samples,
      "rounds"_a = lp.rounds, "step_gflops"_a = lp.step_gflops, "rounding"_a = lp.rounding);
  py::dict stages;
  for (const StageSummary& stage : summary.stages) {
    stages[stage.name.c_str()] =
        py::dict("seconds"_a = stage.seconds, "anchors"_a = to_array(stage.anchors));
  }
  fields["stages"] = stages;
  return fields;
}

template <class T>
py::dict to_dict(SeparableFit<T>& fit) {
  return py::dict("anchors"_a = to_array(fit.anchors),
                  "components"_a = to_array(std::move(fit.components)),
                  "relative_error"_a = fit.relative_error, "objective"_a = fit.objective,
                  "rank_errors"_a = to_array(fit.rank_errors));
}

py::dict hottopixx(const Source& source, Index n_components, std::string_view loss,
                   std::string_view weights, Index candidates, bool polish, Index max_iter,
                   std::vector<bool> anchor_mask, Index min_nonzeros, const py::dict& run) {
  const HottopixxOptions options = {.n_components = n_components,
                                    .loss = loss_from(loss),
                                    .weights = weights_from(weights),
                                    .candidates = candidates,
                                    .polish = polish,
                                    .max_iter = max_iter,
                                    .anchor_mask = std::move(anchor_mask),
                                    .min_nonzeros = min_nonzeros,
                                    .run = run_options_from(run)};
  return std::visit(
      [&](const auto& blocks) {
        auto result = released([&] { return fit_hottopixx(*blocks, options); });
        py::dict fields = to_dict(result);
        fields["diagonal"] = to_array(result.diagonal);
        fields["summary"] = to_dict(result.summary);
        return fields;
      },
      source.blocks);
}

/// For the tests, which hold it against a general solver.
py::array project(const py::array_t<float, py::array::c_style | py::array::forcecast>& wanted,
                  const std::vector<double>& candidate_weights,
                  const std::vector<double>& feature_weights, Index rank) {
  Matrix<float> c(wanted.shape(0), wanted.shape(1));
  std::copy_n(wanted.data(), wanted.size(), c.data);
  Run run({});
  Projection(candidate_weights, feature_weights, rank)(run, c);
  return to_array(std::move(c));
}

}  // namespace

void bind_separable(py::module_& module) {
  module.attr("ALL_CANDIDATES") = all_candidates;
  module.def("hottopixx", hottopixx, "source"_a, py::kw_only(), "n_components"_a, "loss"_a,
             "weights"_a, "candidates"_a, "polish"_a, "max_iter"_a, "anchor_mask"_a,
             "min_nonzeros"_a, "run"_a);
  module.def("project", project);
}

}  // namespace hottopixx::bindings
