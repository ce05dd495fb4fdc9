#include "methods/separable/selector/validation.hpp"

#include "methods/separable/selector/held_out.hpp"

namespace hottopixx {
namespace {

Fold fold_of(std::span<const Index> order, Index number, Index folds) {
  const Range stretch = Range{0, std::ssize(order)}.piece(number, folds);
  Fold fold;
  for (Index i = 0; i < std::ssize(order); ++i)
    (stretch.begin <= i && i < stretch.end ? fold.test : fold.train).push_back(order[i]);
  std::ranges::sort(fold.train);
  return fold;
}

}  // namespace

Validator::Validator(Run& run, const Task& task, double effort)
    : run_(run),
      task_(task),
      effort_(effort),
      order_(run.random().permutation(task.data.samples())) {}

Validation Validator::validate(Index count) {
  constexpr Index few_samples = 100;  // Of so few, a fold holds out a tenth, and otherwise a fifth.
  constexpr Index fewest_tested = 30;  // The ridge from fewer would be a matter of luck.
  const Index n = std::ssize(order_), folds = n < 3             ? 0
                                              : n < few_samples ? std::min<Index>(n, 10)
                                                                : 5;
  const Index used = WorkBudget(2 * effort_)
                         .repeats(search_cost(task_, count),
                                  std::min(folds, ceil_div(fewest_tested * folds, n)), folds);
  HeldOutSamples rebuilt(run_, task_.data, task_.data, count);
  std::optional<HeldOutSamples> predicted;
  HeldOutSamples& judge =
      task_.rebuilds() ? rebuilt : predicted.emplace(run_, task_.data, task_.responses, count);
  run_.begin("hold out", used);
  for (Index k = 0; k < used && (k == 0 || !run_.stopped()); ++k) {
    const Fold fold = fold_of(order_, k, folds);
    const Indices picks = search_columns(run_, task_, fold.train, count, judge.ridge(),
                                         WorkBudget(effort_ / static_cast<double>(used + 1)));
    rebuilt.add(fold, picks);
    if (predicted) predicted->add(fold, picks);
    run_.advance(judge.errors().back());
  }
  return {count, rebuilt.ridge(), judge.ridge(), rebuilt.errors(), judge.errors()};
}

// The swaps suit a choice to its size, so the first columns of a larger one do not stand for a
// smaller one. The count is therefore doubled and then bisected, with a search for each.
Validation Validator::fewest_within(double max_error, Index most) {
  constexpr double near = 1.01;
  const Index fewest = std::max<Index>(1, std::ssize(task_.required));
  Index too_few = 0;
  std::vector<double> errors, response_errors;
  const auto attempt = [&](Index count) {
    Validation found = validate(count);
    for (const auto& [from, to] :
         {std::tie(found.errors, errors), std::tie(found.response_errors, response_errors)}) {
      to.resize(std::max(to.size(), from.size()));
      std::copy(from.begin() + too_few, from.end(), to.begin() + too_few);
    }
    if (found.response_errors.back() > max_error) too_few = count;
    return found;
  };

  Validation best = attempt(fewest);
  while (too_few == best.count && too_few < most && !run_.stopped())
    best = attempt(std::min(most, 2 * too_few));
  if (too_few == best.count) {
    const auto tried = std::span(response_errors).subspan(fewest - 1);
    const double bar = near * std::ranges::min(tried);
    best = validate(
        fewest + (std::ranges::find_if(tried, [&](double e) { return e <= bar; }) - tried.begin()));
  }
  while (best.count > std::max(too_few + 1, fewest) && !run_.stopped()) {
    Validation found = attempt((too_few + best.count) / 2);
    if (found.count > too_few) best = std::move(found);
  }
  return {best.count, best.ridge, best.response_ridge, errors, response_errors};
}

}  // namespace hottopixx
