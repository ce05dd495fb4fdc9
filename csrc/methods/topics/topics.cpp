// Topics from end to end: scan, denoise, embed, anchors, fit, and on request refine.
#include "hottopixx/topics.hpp"

#include "linalg/factor_algebra.hpp"
#include "methods/topics/anchors.hpp"
#include "methods/topics/proportions.hpp"
#include "methods/topics/votes.hpp"
#include "optim/stopping.hpp"
#include "passes/rescaled_blocks.hpp"
#include "passes/sampling.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

/// Eigenvectors cost their length, and rarer features than these add only noise to them.
Index vocabulary_size(Index rank, Index features) {
  return std::min(features, std::max<Index>(1 << 15, 128 * rank));
}

/// More samples give surer eigenvectors, and make each of their products costlier.
Index drawn_samples(Index samples, double entries_each, Index rank, Index memory_bytes) {
  constexpr double entries = 1 << 23;
  constexpr double shortest = 64;  // A sample's scores take room too, however few its entries.
  constexpr Index per_topic = 64;
  return samples_to_draw(samples, std::max(entries_each, shortest), entries, per_topic * rank,
                         memory_bytes);
}

/// Only in these does grammar take a topic: a long text has all of it.
bool are_short_texts(double entries_each, Index features) {
  constexpr double most_entries = 64;
  constexpr Index fewest_features = 1000;  // Among fewer, a handful may well be a true topic.
  return entries_each < most_entries && features >= fewest_features;
}

/// When one topic of grammar is gone, another may take its place.
constexpr Index most_searches = 3;

void check_topic_options(const TopicOptions& options, Index samples, Index features) {
  require_entries(samples, features);
  const Index rank = options.n_components;
  require_at_least("n_components", rank, 1);
  check_iteration_options(options);
  require(rank <= features, "n_components is ", rank,
          ", but each topic has a feature for its anchor, and the data has only ", features,
          " feature(s)");
  require(std::ssize(options.anchors) <= rank, "there are ", options.anchors.size(),
          " anchors, but n_components is ", rank);
  for (const Index j : options.anchors) {
    require(0 <= j && j < features, "an anchor is ", j, ", but must be from 0 to ", features - 1);
    require(std::ranges::count(options.anchors, j) == 1, "the anchor ", j, " is given twice");
  }
  for (const Index j : options.passive) {
    require(0 <= j && j < features, "a passive feature is ", j, ", but must be from 0 to ",
            features - 1);
  }
  const auto start = options.start;
  require(start.rows == 0 ||
              (start.rows == rank && start.cols == features && std::ssize(options.anchors) == rank),
          "the start must be ", rank, " x ", features, ", and have an anchor for each topic");
  for (Index k = 0; k < start.rows; ++k) {
    for (Index j = 0; j < features; ++j) {
      require(start(k, j) >= 0 && std::isfinite(start(k, j)), "the start has ", start(k, j),
              " at (", k, ", ", j, "), but must be finite and not negative");
    }
  }
}

void check_topic_memory(const TopicOptions& options, Index samples, Index features,
                        Index value_bytes) {
  const Index rank = options.n_components, budget = options.run.memory_bytes;
  const auto all = static_cast<double>(features);
  const auto vocabulary = static_cast<double>(vocabulary_size(rank, features));
  const auto drawn = static_cast<double>(drawn_samples(samples, 0, rank, budget));
  const double copies = options.refine ? 3 : 1 + static_cast<double>(value_bytes) / 4;
  constexpr double bytes_per_feature = 100;  // Its statistics and sums.
  require_memory(
      Factor<float>::bytes_for(std::max(5 * vocabulary + 2 * drawn, copies * all), rank) +
          bytes_per_feature * all,
      budget, concat("a fit of ", rank, " topics to ", features, " features"),
      "lower the rank or drop rare features");
}

/// A feature in one sample alone ties no samples together, so it is there only to make up the rank.
Indices frequent_features(const FeatureStats& stats, Index rank, const Indices& passive) {
  const Index features = std::ssize(stats.nonzeros);
  std::vector<double> repeats = stats.nonzeros;
  for (double& count : repeats) --count;
  for (const Index j : passive) repeats[j] = 0;
  OrderedSet chosen(features);
  chosen.add(largest(repeats, vocabulary_size(rank, features)));
  chosen.add(largest(stats.mass, rank), rank);
  chosen.add(indices_below(rank), rank);
  return chosen.items();
}

/// Some rows of a source of one block.
Excerpt<float> excerpt_of(Run& run, const BlockSource<float>& source, std::span<const Index> rows,
                          std::span<const Index> columns) {
  Excerpt<float> excerpt(source.features(), columns);
  excerpt.reset(Form::sparse);
  run.for_blocks(source,
                 [&](const Block<float>& block, Index) { excerpt.append(run, block, rows); });
  return excerpt;
}

/// Scales each topic to sum to one, and returns their shares. An empty one becomes its anchor.
std::vector<double> normalise_topics(Run& run, Factor<float>& topics,
                                     std::span<const Index> anchors) {
  std::vector<double> masses = column_sums<float>(run, topics);
  topics.for_rows(run, [&](Range some) {
    for (Index j = some.begin; j < some.end; ++j) {
      for (Index k = 0; k < topics.cols; ++k)
        topics(j, k) =
            masses[k] > 0 ? static_cast<float>(topics(j, k) / masses[k]) : j == anchors[k];
    }
  });
  const double total = sum_of(masses);
  for (double& mass : masses)
    mass = total > 0 ? mass / total : 1 / static_cast<double>(topics.cols);
  return masses;
}

Factor<float> smoothed_copy(Run& run, const Factor<float>& topics, Damping damping) {
  Factor<float> smoothed = copy_of(run, topics, topics.cols);
  smooth_topics(run, smoothed, damping.frequencies);
  return smoothed;
}

/// Takes EM steps until they level.
template <class T>
Verdict refine_topics(Executor<T>& passes, Damping damping, const TopicOptions& options,
                      Factor<float>& topics, TopicResult<T>& result) {
  Run& run = passes.local.run;
  std::vector<double>& history = result.summary.history = {};
  smooth_topics(run, topics, damping.frequencies);  // EM cannot move a zero.
  std::optional<Levelling> levelling;
  run.begin("refine", options.max_iter);
  Verdict verdict;
  for (Index step = 0; !verdict && step < options.max_iter && !run.stopped(); ++step) {
    const Factor<float> smoothed = smoothed_copy(run, topics, damping);
    const auto [gains, divergence] = passes(ExpectTopics<T>{damping, smoothed, result.weights});
    for (Index e = 0; e < topics.rows * topics.row_stride; ++e) topics.data[e] *= gains.data[e];
    result.count_shares = normalise_topics(run, topics, result.anchors);
    run.advance(history.emplace_back(std::max(divergence, 0.0)));
    if (!levelling) levelling.emplace(Levelling::Options{options.tol, 2 * history.front()});
    verdict = levelling->judge(history.back());
  }
  return verdict;
}

/// Rows that sum to one in the precision that they are returned in.
template <class T>
void copy_normalised(MatrixView<const float> from, MatrixView<T> to) {
  copy_strided(from, to);
  for (Index i = 0; i < to.rows; ++i) {
    const std::span row(to.row(i), to.cols);
    const double scale = 1 / sum_of(row);
    for (T& entry : row) entry = static_cast<T>(entry * scale);
  }
}

/// Sets the mean proportions of some samples, and the error of each one's total times its mixture.
template <class T>
void measure_on(Run& run, const Excerpt<float>& counts, Damping damping,
                const Factor<float>& topics, TopicResult<T>& result) {
  const CountRows x = counts.sparse();
  Factor<float> mixtures(x.rows, topics.cols), products(x.rows, topics.cols);
  add_factor_product<float>(run, x, topics, products);
  const Matrix<double> overlaps = exact_gram<float>(run, topics);
  const Factor<float> smoothed = smoothed_copy(run, topics, damping);
  run.for_blocks(DampedBlocks<float>(run, counts, damping), [&](const Block<float>& block, Index) {
    WeightedTopics(run, smoothed, result.weights).fit_proportions(run, rows_of(block), mixtures);
  });
  result.shares = column_sums<float>(run, mixtures);
  const double samples = sum_of(result.shares);
  for (double& share : result.shares) share /= samples;

  const std::vector<float> totals = row_totals(run, x);
  const double energy = run.sum_over(x.rows, rows_per_task<float>(x), [&](Range some) {
    double sum = 0;
    for (Index i = some.begin; i < some.end; ++i) {
      for (float& share : std::span(mixtures.row(i), mixtures.cols)) share *= totals[i];
      for_entries(x, i, [&](Index, double count) { sum += count * count; });
    }
    return sum;
  });
  const double residual = energy - 2 * inner_product<float>(mixtures, products) +
                          inner_product<double>(exact_gram<float>(run, mixtures), overlaps);
  result.relative_error = energy > 0 ? std::sqrt(std::max(residual, 0.0) / energy) : 0;
}

/// A copy with a row per feature.
template <class T>
Factor<float> by_feature(Run& run, MatrixView<const T> components) {
  Factor<float> topics(components.cols, components.rows);
  topics.for_rows(run, [&](Range some) {
    copy_strided(components.transposed().slice_rows(some), topics.slice_rows(some));
  });
  return topics;
}

/// Copies the topics out, with those that have given anchors first, and then the largest.
template <class T>
void keep_in_order(Run& run, const Factor<float>& topics, Index given, TopicResult<T>& result) {
  Indices order = indices_below(topics.cols);
  std::stable_sort(order.begin() + given, order.end(),
                   [&](Index a, Index b) { return result.shares[a] > result.shares[b]; });
  result.anchors = take(result.anchors, order);
  result.shares = take(result.shares, order);
  result.count_shares = take(result.count_shares, order);
  result.components = Matrix<T>(topics.cols, topics.rows);
  const std::vector<double> masses = column_sums<float>(run, topics);
  topics.for_rows(run, [&](Range some) {
    for (Index k = 0; k < topics.cols; ++k) {
      const double scale = 1 / masses[order[k]];  // So they sum to one in their new precision.
      for (Index j = some.begin; j < some.end; ++j)
        result.components(k, j) = static_cast<T>(topics(j, order[k]) * scale);
    }
  });
}

}  // namespace

template <class T>
TopicResult<T> fit_topics(const BlockSource<T>& counts, const TopicOptions& options) {
  const Index samples = counts.samples(), features = counts.features(), rank = options.n_components;
  check_topic_options(options, samples, features);
  Run run(options.run);
  check_topic_memory(options, samples, features, sizeof(T));

  run.begin("scan");
  const RescaledBlocks<T> data(run, counts);
  const FeatureStats& stats = data.stats();
  run.suit_threads_to(static_cast<double>(rank) *
                      (sum_of(stats.nonzeros) / 16 + static_cast<double>(features)));
  for (const Index j : options.anchors)
    require(stats.mass[j] > 0, "the anchor ", j, " occurs in no sample");
  TopicResult<T> result;
  result.frequencies = stats.mass;
  if (const double total = sum_of(stats.mass); total > 0) {
    for (double& frequency : result.frequencies) frequency /= total;
  }

  Executor<T> passes(run, data);
  const Indices all = indices_below(features);
  const double entries_each = sum_of(stats.nonzeros) / static_cast<double>(samples);
  const Index drawn = drawn_samples(samples, entries_each, rank, run.memory_bytes());
  const Indices rows = draw_rows(run, samples, drawn);
  const std::vector<double> ones(features, 1);
  const CopyRows<T> copy = {rows, all, ones, Form::sparse, entries_each};
  std::optional draw = passes(copy);
  const double unit = options.unit > 0 ? options.unit * data.factor() : count_unit(draw->sparse());
  const Damping damping = {unit, result.frequencies};
  result.unit = damping.unit / data.factor();

  constexpr double probe_entries = 1 << 16;  // The shares and the error are measured on so many,
  constexpr Index fewest_probed = 1024;      // and a share is then right to about a point.
  const Index probed = samples_to_draw(drawn, entries_each, probe_entries, fewest_probed, 0);
  const Excerpt<float> probe = excerpt_of(run, *draw, draw_rows(run, drawn, probed), all);

  Indices passive = options.passive;
  const auto search = [&] {
    const Spectrum spectrum = [&] {
      if (!draw) draw = passes(copy);
      Indices vocabulary = frequent_features(stats, rank, passive);
      const Excerpt<float> damped = excerpt_of(run, DampedBlocks<float>(run, *draw, damping),
                                               indices_below(drawn), vocabulary);
      draw.reset();
      return leading_spectrum(run, damped, std::move(vocabulary), rank,
                              result.summary.history = {});
    }();
    result.supported = spectrum.supported;
    run.begin("embed");
    Embedding embedding = embed_features(passes, damping, spectrum);
    run.begin("lp");
    result.anchors = find_anchors(run, embedding, spectrum.vocabulary, options);
    run.begin("fit");
    return split_among_anchors(run, std::move(embedding), result.anchors);
  };

  const bool has_start = options.start.rows > 0;
  if (has_start) result.anchors = options.anchors, result.supported = rank, draw.reset();
  Index searches_left =
      has_start || !are_short_texts(entries_each, features) ? 0 : most_searches - 1;
  Factor<float> topics;
  for (bool is_settled = false; !is_settled;) {
    topics = {};  // A search needs its room.
    topics = has_start ? by_feature(run, options.start) : search();
    result.count_shares = normalise_topics(run, topics, result.anchors);
    const Factor<float> smoothed = smoothed_copy(run, topics, damping);
    const Split split = {smoothed, result.count_shares, result.frequencies};
    result.weights = feature_weights(run, split, passive);
    if (searches_left-- == 0 || run.stopped()) break;
    run.for_blocks(DampedBlocks<float>(run, probe, damping), [&](const Block<float>& block, Index) {
      Indices grammar = grammar_features(rows_of(block), split, result.weights);
      std::erase_if(grammar, [&](Index j) {
        return result.weights[j] == 0 || std::ranges::count(options.anchors, j) > 0;
      });
      is_settled = grammar.empty();
      passive.insert(passive.end(), grammar.begin(), grammar.end());
    });
  }
  const Verdict verdict =
      options.refine && !run.stopped()
          ? refine_topics(passes, damping, options, topics, result)
          : Verdict::direct("The topics follow from their anchors, and were not refined.");

  measure_on(run, probe, damping, topics, result);
  keep_in_order(run, topics, std::ssize(options.anchors), result);
  run.summarize(result.summary, verdict);
  return result;
}

template <class T>
Matrix<T> transform_topics(const BlockSource<T>& counts, const Topics<T>& model,
                           const RunOptions& options) {
  const Index rank = model.components.rows;
  require(rank > 0 && model.components.cols == counts.features(), "the topics are ", rank, " x ",
          model.components.cols, ", but the data has ", counts.features(), " features");
  require_positive("the unit", model.unit);
  require(!counts.workers(), "samples on workers must be transformed there");
  Run run(options);
  const DampedBlocks<T> damped(run, counts, {model.unit, model.frequencies});
  run.begin("transform");
  run.suit_threads_to(static_cast<double>(rank) * sum_of(measure_features(run, counts).nonzeros));
  Factor<float> topics = by_feature(run, model.components);
  smooth_topics(run, topics, model.frequencies);
  const std::vector<double> equal(model.weights.empty() ? counts.features() : 0, 1);
  const WeightedTopics weighted(run, topics, model.weights.empty() ? equal : model.weights);

  Matrix<T> proportions(counts.samples(), rank);
  Buffer<float> room;
  run.for_blocks(damped, [&](const Block<float>& block, Index first) {
    const MatrixView<float> found = zeroed_factor(run, room, row_count(block), rank);
    weighted.fit_proportions(run, rows_of(block), found);
    copy_normalised<T>(found, proportions.slice_rows({first, first + found.rows}));
  });
  return proportions;
}

template TopicResult<float> fit_topics(const BlockSource<float>&, const TopicOptions&);
template TopicResult<double> fit_topics(const BlockSource<double>&, const TopicOptions&);
template Matrix<float> transform_topics(const BlockSource<float>&, const Topics<float>&,
                                        const RunOptions&);
template Matrix<double> transform_topics(const BlockSource<double>&, const Topics<double>&,
                                         const RunOptions&);

}  // namespace hottopixx
