// The engine from end to end: scan, seed, LP, polish, fit.
#include "methods/separable/checks.hpp"
#include "methods/separable/final_fit.hpp"
#include "methods/separable/polish.hpp"
#include "methods/separable/sample_check.hpp"
#include "methods/separable/working_set.hpp"

namespace hottopixx {
namespace {

/// Closes a stage, which began where the one before it ended.
void end_stage(const Run& run, HottopixxSummary& summary, std::string name, Indices anchors = {}) {
  double seconds = run.seconds();
  for (const StageSummary& stage : summary.stages) seconds -= stage.seconds;
  summary.stages.push_back({std::move(name), seconds, std::move(anchors)});
}

struct Choice {
  Indices anchors;  // Fewer than n_components only if fewer features are eligible.
  Verdict verdict = Verdict::direct("No feature can be an anchor, so there was nothing to choose.");
};

/// The first method that came to these anchors.
std::string finder_of(const Indices& anchors, const Seed& seed, const Localised& found) {
  const auto is_same = [&](const Indices& set) {
    return std::ranges::is_permutation(set, anchors);
  };
  if (std::ranges::any_of(seed.starts, is_same)) return "spa";
  if (is_same(found.rival)) return found.rival_rule == "greedy" ? "greedy" : "spa";
  return is_same(found.anchors) ? "lp" : "polish";
}

/// The problem's losses are `gain` times those of the data as it was given.
Choice choose_anchors(Run& run, Problem& problem, const HottopixxOptions& options, double gain,
                      std::span<double> diagonal, HottopixxSummary& summary) {
  if (problem.rank == 0) return {};
  run.begin("seed");
  Seed seed = seed_working_set(run, problem, working_set_size(options.candidates, problem.rank),
                               options.polish);
  end_stage(run, summary, "seed", seed.starts.empty() ? Indices() : seed.starts.back());
  problem.allow_for_noise(seed.unexplained);
  if (options.candidates == 0) rest_on_sample_if_safe(run, problem, seed);

  const Localised found =
      localise(run, problem, seed, options, problem.unit / gain, summary.history);
  for (std::size_t j = 0; j < found.candidates.size(); ++j)
    diagonal[found.candidates[j]] = found.lp.diagonal[j];
  summary.lp = found.lp.summary;
  end_stage(run, summary, "lp", found.anchors);

  Indices anchors = found.anchors;
  if (options.polish && !run.stopped()) {
    run.begin("polish");
    anchors = polish(run, problem, found);
    for (const Index i : anchors) summary.swaps += std::ranges::count(found.anchors, i) == 0;
    end_stage(run, summary, "polish", anchors);
  }
  summary.chosen_by = finder_of(anchors, seed, found);
  if (found.lp.verdict || options.max_iter > 0 || summary.chosen_by == "lp")
    return {anchors, found.lp.verdict};
  return {anchors, Verdict::early_exit("The linear program was still gaining, but the anchors were "
                                       "found without its last steps.")};
}

}  // namespace

template <class T>
HottopixxResult<T> fit_hottopixx(const BlockSource<T>& input, const HottopixxOptions& given) {
  HottopixxOptions options = given;
  const AnchorRules rules = {options.n_components, options.anchor_mask, options.min_nonzeros};
  rules.check(input.samples(), input.features());
  check_search_options(options);
  Run run(options.run);
  check_memory(options, input.samples(), input.features(), 0, sizeof(T));

  run.begin("scan");
  const RescaledBlocks<T> data(run, input);
  const double density = density_of(data.stats(), data.samples());
  options.loss = resolve_loss(options.loss, density);
  const Flags allowed = rules.allowed(data.stats());
  check_memory(options, data.samples(), data.features(), density, sizeof(T));

  HottopixxSummary summary;
  summary.loss = options.loss;
  std::vector<double> diagonal(data.features());
  Choice choice;
  Shortcuts shortcuts;
  {
    Problem problem(run, data, data.stats(), options, allowed);
    end_stage(run, summary, "scan");
    const int power = options.weights == Weights::mass ? power_of(options.loss) : 0;
    choice =
        choose_anchors(run, problem, options, std::pow(data.factor(), power), diagonal, summary);
    shortcuts = problem.shortcuts();
  }
  // If the data has fewer features with anything in them than the rank, empty ones make it up.
  for (Index i = 0; std::ssize(choice.anchors) < options.n_components; ++i) {
    if (!allowed[i] || std::ranges::count(choice.anchors, i) > 0) continue;
    choice.anchors.push_back(i);
    summary.lp.trace += diagonal[i] = 1;
  }
  std::ranges::sort(choice.anchors);

  run.begin("fit");
  SeparableFit<T> fit;
  fit.anchors = choice.anchors;
  if (!options.anchors_only)
    fit = final_fit(run, data, choice.anchors, options.loss, options.weights, options.minimize,
                    shortcuts);
  end_stage(run, summary, "fit", fit.anchors);
  run.summarize(summary, choice.verdict);
  return {std::move(fit), std::move(diagonal), std::move(summary)};
}

template HottopixxResult<float> fit_hottopixx(const BlockSource<float>&, const HottopixxOptions&);
template HottopixxResult<double> fit_hottopixx(const BlockSource<double>&, const HottopixxOptions&);

}  // namespace hottopixx
