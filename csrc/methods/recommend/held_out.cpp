#include "methods/recommend/held_out.hpp"

#include "data/blocks.hpp"
#include "data/ranking.hpp"
#include "methods/recommend/lists.hpp"

namespace hottopixx {

HeldOutEvents::HeldOutEvents(Run& run, EventRows drawn, std::span<const Index> users,
                             SparseView<double, std::int64_t> times)
    : run_(run), seen_{drawn.cols}, hidden_{drawn.cols} {
  constexpr Index one_in = 5;
  std::vector<double> when(drawn.cols);
  for (Index k = 0; k < drawn.rows; ++k) {
    std::vector<Link> events;
    for_entries(drawn, k, [&](Index j, float count) {
      if (count > 0) events.push_back({static_cast<std::int32_t>(j), count});
    });
    const Index count = std::ssize(events),
                hidden = count < 2 ? 0 : std::max<Index>(count / one_in, 1);
    events = take(events, run.random().permutation(count));
    if (times.offsets) {
      for_entries(times, users[k], [&](Index j, double time) { when[j] = time; });
      std::ranges::stable_sort(events, std::greater(),
                               [&](Link event) { return when[event.item]; });
      for_entries(times, users[k], [&](Index j, double) { when[j] = 0; });
    }
    for (Index e = 0; e < count; ++e) {
      SparseRows& part = e < hidden ? hidden_ : seen_;
      part.indices.push_back(events[e].item), part.values.push_back(events[e].value);
    }
    for (SparseRows* part : {&seen_, &hidden_})
      part->offsets.push_back(static_cast<std::int32_t>(part->indices.size()));
    tested_users_ += hidden > 0;
  }
  seen_blocks_ = blocks_of(seen_.view(), run.threads());
}

Ranked HeldOutEvents::judge(const RecommenderModel& model) const {
  constexpr Index stated_length = 10, longer_length = 40;
  const Matrix<Index> lists = list_items(run_, seen(), model, {.count = longer_length}).items;
  const auto users = static_cast<double>(tested_users_);
  Ranked ranked = {{0, 0}, 0, {}};
  for (Index k = 0; k < lists.rows; ++k) {
    const auto [begin, end] = hidden().entries(k);
    if (begin == end) continue;
    double gain = 0, ideal = 0, hits = 0;
    for (Index place = 0; place < lists.cols; ++place) {
      const double discount = 1 / std::log2(static_cast<double>(place + 2));
      if (place < end - begin) ideal += discount;
      if (std::count(hidden().indices + begin, hidden().indices + end, lists(k, place)) > 0)
        gain += discount, ++hits;
      if (place + 1 != stated_length) continue;
      ranked.scores.ndcg += ranked.ndcgs.emplace_back(gain / ideal) / users;
      ranked.scores.recall += hits / static_cast<double>(end - begin) / users;
    }
    ranked.merit += gain / ideal / users;
  }
  return ranked;
}

}  // namespace hottopixx
