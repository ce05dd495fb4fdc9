// Judging a recommender by how it ranks events that it has not seen.
#pragma once

#include "methods/recommend/events.hpp"

namespace hottopixx {

struct Ranked {
  RankingScores scores;
  double merit = -1;          ///< The NDCG of longer lists, which chance moves less.
  std::vector<double> ndcgs;  ///< Of each user that has held-out events.
};

/// Some users' events, of which a fifth are hidden: the latest if there are times.
class HeldOutEvents {
 public:
  /// Row k of `drawn` is the user `users[k]`. `times` are those of `RecommenderOptions`.
  HeldOutEvents(Run& run, EventRows drawn, std::span<const Index> users,
                SparseView<double, std::int64_t> times);

  Index tested_users() const { return tested_users_; }
  const BlockSource<float>& seen() const { return *seen_blocks_; }
  EventRows hidden() const { return hidden_.view(); }

  Ranked judge(const RecommenderModel& model) const;

 private:
  Run& run_;
  SparseRows seen_, hidden_;
  Blocks<float> seen_blocks_;
  Index tested_users_ = 0;
};

}  // namespace hottopixx
