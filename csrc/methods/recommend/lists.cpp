#include "methods/recommend/lists.hpp"

#include "data/blocks.hpp"
#include "data/ranking.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// The best so many of the links that it is offered, if their values are positive.
class BestLinks {
 public:
  explicit BestLinks(Index count) : count_(count) {}

  void offer(Link link) {
    if (!(link.value > 0 && link.value >= bar_)) return;
    links_.push_back(link);
    if (std::ssize(links_) > 2 * count_) bar_ = best().back().value;
  }
  std::span<const Link> best() {
    std::ranges::sort(links_, ranks_before);
    links_.resize(std::min(std::ssize(links_), count_));
    return links_;
  }
  void clear() { links_.clear(), bar_ = 0; }

 private:
  Index count_;
  float bar_ = 0;
  std::vector<Link> links_;
};

/// One task's room. Its scores are all zero between users.
class Lister {
 public:
  Lister(const RecommenderModel& model, const ListOptions& options, std::span<const Index> popular)
      : weights_(model.weights),
        options_(options),
        popular_(popular),
        scores_(weights_.cols),
        items_(options.count),
        reasons_(options.reasons) {}

  void list(std::span<const Link> history, Index user, Recommendations& out) {
    const std::span<const Link> best = best_for(history);
    Index* const items = out.items.row(user);
    std::fill_n(items, out.items.cols, -1);
    std::fill_n(out.reasons.row(user), out.reasons.cols, -1);
    Index filled = 0;
    for (const Link link : best) {
      if (options_.reasons > 0)
        explain(history, link.item, &out.reasons(user, filled * options_.reasons));
      out.scores(user, filled) = link.value, items[filled++] = link.item;
    }
    if (filled == options_.count) return;
    const auto mark_taken = [&](float mark) {
      for (const std::span<const Link> links : {history, best}) {
        for (const Link link : links) scores_[link.item] = mark;
      }
    };
    mark_taken(1);
    for (auto next = popular_.begin(); next != popular_.end() && filled < options_.count; ++next) {
      if (scores_[*next] == 0) items[filled++] = *next;
    }
    mark_taken(0);
  }

 private:
  std::span<const Link> best_for(std::span<const Link> history) {
    float* const scores = scores_.data();
    Index work = 0;
    for (const Link taken : history) {
      work += weights_.entries(taken.item).size();
      for_entries(weights_, taken.item,
                  [&](Index j, float weight) { scores[j] += taken.value * weight; });
    }
    for (const Link taken : history) scores[taken.item] = 0;
    items_.clear();
    const auto collect = [&](Index j, float = 0) {
      const float score = std::exchange(scores[j], 0.0f);
      if (options_.allowed.empty() || options_.allowed[j])
        items_.offer({static_cast<std::int32_t>(j), score});
    };
    if (work < weights_.cols) {
      for (const Link taken : history) for_entries(weights_, taken.item, collect);
    } else {
      for (Index j = 0; j < weights_.cols; ++j) collect(j);
    }
    return items_.best();
  }

  void explain(std::span<const Link> history, std::int32_t item, Index* reasons) {
    reasons_.clear();
    for (const Link taken : history) {
      const auto [begin, end] = weights_.entries(taken.item);
      const Index e = std::lower_bound(weights_.indices + begin, weights_.indices + end, item) -
                      weights_.indices;
      if (e < end && weights_.indices[e] == item)
        reasons_.offer({taken.item, taken.value * weights_.values[e]});
    }
    std::ranges::transform(reasons_.best(), reasons, &Link::item);
  }

  EventRows weights_;
  const ListOptions& options_;
  std::span<const Index> popular_;
  std::vector<float> scores_;
  BestLinks items_, reasons_;
};

}  // namespace

template <class T>
Recommendations list_items(Run& run, const BlockSource<T>& histories, const RecommenderModel& model,
                           const ListOptions& options) {
  const Index users = histories.samples();
  Indices popular = indices_below(model.weights.cols);
  std::erase_if(popular, [&](Index j) { return !options.allowed.empty() && !options.allowed[j]; });
  std::ranges::stable_sort(popular, std::greater(), [&](Index j) { return model.popularity[j]; });
  Recommendations lists = {
      {users, options.count}, {users, options.count}, {users, options.count * options.reasons}};
  run.for_blocks(histories, [&](const Block<T>& block, Index first) {
    run.for_pieces(
        row_count(block), std::min<Index>(rows_per_task(block) / 4, 256), [&](Range some) {
          Lister lister(model, options, popular);
          std::vector<Link> history;
          for (Index i = some.begin; i < some.end; ++i) {
            history.clear();
            const auto take = [&](Index j, T count) {
              if (!std::isfinite(count)) throw InvalidEntry(first + i, j, count);
              if (count > 0)
                history.push_back({static_cast<std::int32_t>(j), damped(count, model.damping)});
            };
            std::visit([&](const auto& x) { for_entries(x, i, take); }, block);
            std::ranges::sort(history, {},
                              &Link::item);  // Sums then do not depend on the input's order.
            lister.list(history, first + i, lists);
          }
        });
  });
  return lists;
}

template <class T>
Recommendations recommend_items(const BlockSource<T>& histories, const RecommenderModel& model,
                                const ListOptions& options) {
  const Index items = model.weights.cols;
  require_at_least("count", options.count, 1);
  require_at_least("reasons", options.reasons, 0);
  require(histories.features() == items, "the histories have ", histories.features(),
          " items, but the model has ", items);
  require(model.weights.rows == items && std::ssize(model.popularity) == items &&
              (options.allowed.empty() || std::ssize(options.allowed) == items),
          "the parts of the model do not fit together");
  Run run(options.run);
  blocks_of(model.weights, run.threads());  // It checks the offsets and indices.
  require_memory(static_cast<double>(histories.samples()) * static_cast<double>(options.count) *
                     (12 + 8 * static_cast<double>(options.reasons)),
                 run.memory_bytes(), "the lists", "ask for fewer users or items");
  return list_items(run, histories, model, options);
}

template Recommendations list_items(Run&, const BlockSource<float>&, const RecommenderModel&,
                                    const ListOptions&);
template Recommendations recommend_items(const BlockSource<float>&, const RecommenderModel&,
                                         const ListOptions&);
template Recommendations recommend_items(const BlockSource<double>&, const RecommenderModel&,
                                         const ListOptions&);

}  // namespace hottopixx
