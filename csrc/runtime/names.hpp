// The name of each enumerator, as options and summaries spell it.
#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "hottopixx/completion.hpp"
#include "hottopixx/cp.hpp"
#include "hottopixx/io.hpp"
#include "hottopixx/nmf.hpp"
#include "hottopixx/recommender.hpp"
#include "hottopixx/robust.hpp"
#include "hottopixx/run.hpp"
#include "hottopixx/separable.hpp"

namespace hottopixx {

/// An enumerator may have several names, of which the first is the one that is reported.
template <class Enum>
using Names = std::vector<std::pair<std::string_view, Enum>>;

inline Names<AnchorSearch> names_of(AnchorSearch) {
  using enum AnchorSearch;
  return {{"hottopixx", hottopixx}, {"spa", spa}};
}

inline Names<CompletionSolver> names_of(CompletionSolver) {
  using enum CompletionSolver;
  return {{"auto", automatic}, {"adm", adm}, {"als", als}, {"mu", mu}};
}

inline Names<CpLoss> names_of(CpLoss) {
  using enum CpLoss;
  return {{"squared", squared}, {"poisson", poisson}};
}

inline Names<CpSolver> names_of(CpSolver) {
  using enum CpSolver;
  return {
      {"auto", automatic}, {"all-at-once", all_at_once}, {"hals", hals}, {"als", als}, {"mu", mu}};
}

inline Names<FpcaVariant> names_of(FpcaVariant) {
  using enum FpcaVariant;
  return {{"continuation", continuation}, {"svt", svt}};
}

inline Names<Loss> names_of(Loss) {
  using enum Loss;
  return {{"auto", automatic}, {"l1", l1}, {"l2", l2}, {"squared", l2}};
}

inline Names<Minimize> names_of(Minimize) {
  using enum Minimize;
  return {{"mean", mean}, {"worst", worst}};
}

inline Names<NmfInit> names_of(NmfInit) {
  using enum NmfInit;
  return {{"auto", automatic},    {"nndsvd", nndsvd}, {"nndsvda", nndsvda},
          {"nndsvdar", nndsvdar}, {"random", random}, {"anchors", anchors}};
}

inline Names<NmfSolver> names_of(NmfSolver) {
  using enum NmfSolver;
  return {{"auto", automatic}, {"hals", hals}, {"mu", mu}, {"als", als}, {"newton", newton}};
}

inline Names<Path> names_of(Path) {
  using enum Path;
  return {{"auto", automatic}, {"dense", dense}, {"sparse", sparse}};
}

inline Names<RankEstimation> names_of(RankEstimation) {
  using enum RankEstimation;
  return {{"none", none}, {"increase", increase}, {"decrease", decrease}};
}

inline Names<Repeats> names_of(Repeats) {
  using enum Repeats;
  return {{"sum", sum}, {"mean", mean}, {"last", last}};
}

inline Names<RobustLoss> names_of(RobustLoss) {
  using enum RobustLoss;
  return {{"correntropy", correntropy}, {"cauchy", cauchy}, {"huber", huber}, {"squared", squared}};
}

inline Names<SigmaRule> names_of(SigmaRule) {
  using enum SigmaRule;
  return {{"auto", automatic}, {"fixed", fixed}, {"schedule", schedule}};
}

inline Names<Spacer> names_of(Spacer) {
  using enum Spacer;
  return {
      {"none", none}, {"1m", matrix_l1}, {"2m", matrix_l2}, {"1c", column_l1}, {"2c", column_l2}};
}

inline Names<RecommenderSolver> names_of(RecommenderSolver) {
  using enum RecommenderSolver;
  return {{"auto", automatic}, {"exact", exact}, {"sparse", sparse}};
}

inline Names<StopReason> names_of(StopReason) {
  using enum StopReason;
  return {{"converged", converged},
          {"max_iter", max_iter},
          {"max_seconds", max_seconds},
          {"callback", callback},
          {"early_exit", early_exit}};
}

inline Names<TextFormat> names_of(TextFormat) {
  using enum TextFormat;
  return {{"mtx", matrix_market}, {"svmlight", svmlight}, {"uci", uci},    {"cluto", cluto},
          {"triplets", triplets}, {"tns", tns},           {"table", table}};
}

inline Names<Thresholding> names_of(Thresholding) {
  using enum Thresholding;
  return {{"auto", automatic}, {"hard", hard}, {"soft", soft}, {"firm", firm}};
}

inline Names<Weights> names_of(Weights) {
  using enum Weights;
  return {{"mass", mass}, {"uniform", uniform}};
}

template <class Enum>
std::string_view first_name_of(Enum enumerator) {
  for (const auto& [name, named] : names_of(enumerator)) {
    if (named == enumerator) return name;
  }
  return "unknown";
}

}  // namespace hottopixx
