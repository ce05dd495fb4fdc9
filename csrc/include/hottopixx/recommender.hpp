// Recommending from clicks, plays or purchases: X ≈ X C, where C has a zero diagonal and a ridge.
#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "hottopixx/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

/// Compressed sparse rows that own their arrays.
struct SparseRows {
  SparseView<float, std::int32_t> view() const {
    return {offsets.data(), indices.data(), values.data(), std::ssize(offsets) - 1, cols};
  }

  Index cols = 0;
  std::vector<std::int32_t> offsets = {0}, indices = {};
  std::vector<float> values = {};
};

/// An entry of X is (count / unit)^power, or 0 if the count is not positive.
struct CountDamping {
  double power = 0;
  double unit = 1;
};

/// The ridge on the weights from an item is `fixed`, plus `relative` times its column's squared
/// norm.
struct ItemRidge {
  double fixed = 0;
  double relative = 0;
};

enum class RecommenderSolver {
  automatic,  ///< exact, for up to 8,000 items that the memory holds.
  exact,      ///< Steck's closed form, from the inverse of the Gram matrix.
  sparse,     ///< Each item is regressed on its nearest neighbours.
};

struct RecommenderOptions {
  std::optional<ItemRidge> ridge = {};     ///< By default chosen on held-out events.
  std::optional<double> count_power = {};  ///< Likewise. It is from 0 to 1.
  RecommenderSolver solver = RecommenderSolver::automatic;
  /// When users first took each item, in any unit, as positive numbers. If it is given, its shape
  /// is the log's, and the latest events of the users that it covers are held out.
  SparseView<double, std::int64_t> times = {};
  RunOptions run = {};
};

/// Means over the users, for lists of ten.
struct RankingScores {
  double ndcg = NAN;
  double recall = NAN;
};

/// The history has the held-out NDCG of each trial.
struct RecommenderSummary : Summary {
  std::string_view solver;
  Index events = 0;            ///< The positive entries.
  Index negative_entries = 0;  ///< These were left out.
  Index held_out_users = 0;
  RankingScores held_out, popularity;
  double gain_error = NAN;  ///< The standard error of the difference between their NDCGs.
};

struct RecommenderResult {
  /// The larger entries of C. Row i says what taking item i adds to the score of each other item.
  SparseRows weights;
  std::vector<double> popularity;  ///< The number of users of each item.
  std::vector<double> residuals;   ///< What the regression for each item leaves of its energy.
  CountDamping damping;
  ItemRidge ridge;
  RecommenderSummary summary;
};

/// The log is users x items, with counts as its entries. `T` is float or double.
template <class T>
RecommenderResult fit_recommender(const BlockSource<T>& log, const RecommenderOptions& options);

/// Those parts of a result. The columns of each row of the weights rise.
struct RecommenderModel {
  SparseView<float, std::int32_t> weights;
  std::span<const double> popularity;
  CountDamping damping;
};

struct ListOptions {
  Index count = 10;                ///< Of items for each user.
  Index reasons = 0;               ///< For each of those.
  std::vector<bool> allowed = {};  ///< One per item, or none for all.
  RunOptions run = {};
};

/// Each has a row per user, and -1 or 0 where there is nothing more to list.
struct Recommendations {
  Matrix<Index> items;    ///< The best first. Popular ones follow those with a positive score.
  Matrix<float> scores;   ///< It is 0 for an item that is listed only for its popularity.
  Matrix<Index> reasons;  ///< Per listed item, those of the history that add most to its score.
};

/// Lists items that the users have not taken.
template <class T>
Recommendations recommend_items(const BlockSource<T>& histories, const RecommenderModel& model,
                                const ListOptions& options = {});

}  // namespace hottopixx
