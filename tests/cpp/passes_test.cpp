// The threaded passes against plain loops, on dense and sparse blocks.
#include "check.hpp"
#include "data/counting_sort.hpp"
#include "data/ranking.hpp"
#include "hottopixx/separable.hpp"
#include "linalg/products.hpp"
#include "methods/separable/absolute_loss.hpp"
#include "passes/feature_stats.hpp"
#include "passes/gram_rows.hpp"
#include "passes/rescaled_blocks.hpp"

namespace hottopixx {
namespace {

Matrix<double> random_matrix(Index rows, Index cols, double density) {
  Random random(static_cast<std::uint64_t>(rows * cols));
  Matrix<double> x(rows, cols);
  for (Index e = 0; e < rows * cols; ++e)
    x.data[e] = random.uniform() < density ? random.uniform() : 0;
  return x;
}

Matrix<double> plain_product(MatrixView<const double> a, MatrixView<const double> b) {
  Matrix<double> c(a.rows, b.cols);
  for (Index i = 0; i < c.rows; ++i) {
    for (Index j = 0; j < c.cols; ++j) {
      for (Index k = 0; k < a.cols; ++k) c(i, j) += a(i, k) * b(k, j);
    }
  }
  return c;
}

Matrix<double> columns_of(MatrixView<const double> x, const Indices& columns) {
  Matrix<double> w(x.rows, std::ssize(columns));
  for (Index i = 0; i < w.rows; ++i) {
    for (Index k = 0; k < w.cols; ++k) w(i, k) = x(i, columns[k]);
  }
  return w;
}

void check_equal(MatrixView<const double> found, MatrixView<const double> expected) {
  check::that(found.rows == expected.rows && found.cols == expected.cols);
  for (Index i = 0; i < found.rows; ++i) {
    for (Index j = 0; j < found.cols; ++j) check::near(found(i, j), expected(i, j), 1e-11);
  }
}

/// A source that a user might write: three blocks, of which the middle one is sparse.
class MixedBlocks final : public BlockSource<double> {
 public:
  explicit MixedBlocks(MatrixView<const double> x) : x_(x) {
    for (Index i = 0; i < x.rows; ++i) {
      for (Index j = x.cols - 1; j >= 0; --j) {
        if (x(i, j) == 0) continue;
        indices_.push_back(j);
        values_.push_back(x(i, j));
      }
      offsets_.push_back(std::ssize(values_));
    }
  }
  Block<double> sparse() const {
    return SparseView<double, Index>{offsets_.data(), indices_.data(), values_.data(), x_.rows,
                                     x_.cols};
  }
  Index samples() const override { return x_.rows; }
  Index features() const override { return x_.cols; }
  Index block_count() const override { return 3; }
  Block<double> read(Index b, BlockBuffer<double>&, int) const override {
    return slice_rows(b == 1 ? sparse() : Block<double>(x_), Range{0, x_.rows}.piece(b, 3));
  }

 private:
  MatrixView<const double> x_;
  Indices offsets_ = {0}, indices_;
  std::vector<double> values_;
};

template <class Body>
void for_shapes(Body body) {
  for (const auto& [rows, cols] : {std::pair(3, 6), std::pair(2500, 9), std::pair(700, 530)}) {
    const Matrix<double> x = random_matrix(rows, cols, 0.3);
    Run run({.threads = 3});
    body(run, x, MixedBlocks(x));
  }
}

TEST(gram_rows_equal_a_plain_product) {
  for_shapes([](Run& run, const auto& x, const auto& blocks) {
    const Indices columns = {4, 1}, features = {4, 1, 5, 0};
    const Matrix<double> w = columns_of(x, columns);
    check_equal(gram_rows<double>(run, blocks, columns), plain_product(w.transposed(), x));
    check_equal(gram_rows<double>(run, blocks, columns, {}, true),
                plain_product(w.transposed(), x));
    check_equal(gram_rows<double>(run, blocks, columns, features),
                plain_product(w.transposed(), columns_of(x, features)));
  });
}

TEST(gram_rows_of_many_columns_of_long_samples_equal_a_plain_product) {
  const Matrix<double> x = random_matrix(150, 330, 0.5);
  Run run({.threads = 3});
  const Indices features = run.random().permutation(320);
  const Indices columns(features.begin(), features.begin() + 270);
  check_equal(gram_rows<double>(run, MixedBlocks(x), columns, features),
              plain_product(columns_of(x, columns).transposed(), columns_of(x, features)));
}

TEST(sparse_blocks_that_wait_in_place_give_the_sums_of_all_rows) {
  // There are four blocks. The first two are added together, since only the second is full.
  constexpr Index block_rows = block_entries / 16, rows = 3 * block_rows + 10, cols = 12;
  Matrix<double> x = random_matrix(rows, cols, 0.1);
  std::fill(x.row(block_rows), x.row(2 * block_rows), 0.5);
  const MixedBlocks stored(x);
  const auto blocks = blocks_of(std::get<2>(stored.sparse()));
  check::that(blocks->block_count() == 4 && blocks->in_place());
  Run run({.threads = 3});
  const Indices columns = {7, 2, 9};
  const Matrix<double> plain = plain_product(columns_of(x, columns).transposed(), x);
  check_equal(gram_rows<double>(run, *blocks, columns), plain);
  check::near(measure_features(run, *blocks).energy[7], plain(0, 7), 1e-11);
}

TEST(rows_are_not_taken_in_place_if_they_must_be_summed_or_scaled) {
  Run run({});
  const Indices offsets = {0, 2, 3}, repeated = {1, 1, 0}, distinct = {0, 1, 0};
  const std::vector<double> values = {1, 2, 4}, huge = {1e200, 2e200, 4e200};
  const auto summed =
      blocks_of<double, Index>({offsets.data(), repeated.data(), values.data(), 2, 2});
  check::near(measure_features(run, *summed).energy[1], 9, 1e-15);
  const auto given = blocks_of<double, Index>({offsets.data(), distinct.data(), huge.data(), 2, 2});
  const RescaledBlocks<double> scaled(run, *given);
  check::near(gram_rows<double>(run, scaled, Indices{0})(0, 1),
              2 * std::pow(1e200 * scaled.factor(), 2), 1e-15);
}

TEST(a_sparse_block_ends_at_the_row_that_fills_it) {
  constexpr Index width = block_entries / 4 - 1, rows = 6;
  std::vector<std::int32_t> offsets, indices(rows * width);
  for (Index i = 0; i <= rows; ++i) offsets.push_back(static_cast<std::int32_t>(i * width));
  for (Index e = 0; e < rows * width; ++e) indices[e] = static_cast<std::int32_t>(e % width);
  const std::vector<float> values(indices.size(), 1);
  const auto blocks =
      blocks_of<float, std::int32_t>({offsets.data(), indices.data(), values.data(), rows, width});
  BlockBuffer<float> buffer;
  check::that(blocks->block_count() == 2 && row_count(blocks->read(0, buffer, 1)) == 5);
}

TEST(a_sparse_excerpt_stores_no_zeros) {
  Run run({});
  const Indices offsets = {0, 2, 4}, indices = {0, 1, 0, 1};
  const std::vector<float> values = {0, 2, 3, 0};
  for (const Block<float>& block :
       {Block<float>(SparseView<float, Index>{offsets.data(), indices.data(), values.data(), 2, 2}),
        Block<float>(MatrixView<const float>{values.data(), 2, 2})}) {
    Excerpt<float> swapped(2, Indices{1, 0});
    swapped.reset(Form::sparse);
    swapped.append(run, block);
    const auto x = swapped.sparse();
    check::that(x.offsets[1] == 1 && x.offsets[2] == 2 && x.indices[0] == 0 && x.values[1] == 3);
  }
}

TEST(whole_rows_close_up_over_stored_zeros_in_every_task) {
  constexpr Index rows = 30'000, cols = 7;
  const Matrix<double> x = random_matrix(rows, cols, 0.9);
  Indices offsets = indices_below(rows + 1), indices = indices_below(rows * cols);
  for (Index& offset : offsets) offset *= cols;
  for (Index& index : indices) index %= cols;
  const Block<double> all =
      SparseView<double, Index>{offsets.data(), indices.data(), x.data, rows, cols};
  Run run({.threads = 3});
  Excerpt<double> twice(cols, indices_below(cols));
  twice.assign(run, all);
  twice.append(run, all);
  Matrix<double> found(2 * rows, cols);
  for (Index i = 0; i < 2 * rows; ++i)
    for_entries(twice.sparse(), i,
                [&](Index j, double value) { found(i, j) += value == 0 ? 1 : value; });
  check::that(std::equal(x.row(0), x.row(rows), found.row(0)) &&
              std::equal(x.row(0), x.row(rows), found.row(rows)));
}

TEST(the_largest_scores_are_those_of_a_sort_even_where_a_sample_misleads) {
  Random random(0);
  const std::function<double(Index)> kinds[] = {
      [&](Index) { return random.uniform() - 0.5; },
      [&](Index) { return static_cast<double>(random.below(3)); },
      [&](Index i) { return random.uniform() + (i % 31 == 0); },
      [&](Index i) { return i % 31 == 0 ? NAN : random.uniform(); }};
  for (const auto& score_of : kinds) {
    std::vector<double> scores(20'000);
    std::ranges::transform(indices_below(20'000), scores.begin(), score_of);
    Indices sorted = indices_where(20'000, [&](Index i) { return scores[i] > 0; });
    std::ranges::stable_sort(sorted, std::greater(), [&](Index i) { return scores[i]; });
    for (const Index count : {0, 1, 500, 15'000, 30'000}) {
      const auto expected = std::span(sorted).first(std::min(count, std::ssize(sorted)));
      check::that(std::ranges::equal(largest(scores, count), expected));
    }
  }
}

TEST(block_products_equal_plain_ones) {
  for_shapes([](Run& run, const auto& x, const auto& blocks) {
    const Matrix<double> right = random_matrix(x.cols, 7, 1), left = random_matrix(x.rows, 7, 1);
    for (const Block<double>& block :
         {blocks.sparse(), Block<double>(MatrixView<const double>(x))}) {
      Matrix<double> product(x.rows, 7), transposed(x.cols, 7);
      add_product<double>(run, block, right, product);
      add_transposed_product<double>(run, block, left, transposed);
      check_equal(product, plain_product(x, right));
      check_equal(transposed, plain_product(x.transposed(), left));
    }
  });
}

TEST(absolute_loss_and_its_direction_equal_plain_loops) {
  for_shapes([](Run& run, const auto& x, const auto& blocks) {
    const Indices anchors = {5, 0, 2};
    const Matrix<double> w = columns_of(x, anchors), h = random_matrix(3, x.cols, 0.8);
    Matrix<double> signs = plain_product(w, h), losses(1, x.cols);
    for (Index i = 0; i < x.rows; ++i) {
      for (Index j = 0; j < x.cols; ++j) {
        losses(0, j) += std::abs(x(i, j) - signs(i, j));
        signs(i, j) = x(i, j) > signs(i, j) ? 1 : -1;
      }
    }
    AbsoluteLoss<double> loss(x.cols, anchors);
    for (int repeat = 0; repeat < 2; ++repeat) {
      Executor<double>(run, blocks)(MeasureAbsoluteLoss<double>{anchors, h, true}, loss);
      check_equal({loss.losses().data(), 1, x.cols}, losses);
      check_equal(loss.direction(), plain_product(w.transposed(), signs));
    }
  });
}

TEST(a_source_of_ones_own_gives_the_fit_of_the_whole_matrix) {
  const Matrix<double> x = random_matrix(90, 30, 0.3);
  const auto mixed = fit_hottopixx(MixedBlocks(x), {.n_components = 4});
  const auto whole = fit_hottopixx(*blocks_of<double>(x), {.n_components = 4});
  check::that(mixed.anchors == whole.anchors);
  check_equal(mixed.components, whole.components);
}

TEST(an_invalid_entry_in_a_later_block_has_its_position_in_the_whole) {
  Matrix<double> x = random_matrix(90, 30, 0.3);
  x(47, 11) = -3;
  const auto error =
      check::throws<InvalidEntry>([&] { fit_hottopixx(MixedBlocks(x), {.n_components = 4}); });
  check::that(error.sample == 47 && error.feature == 11 && error.value == -3);
}

TEST(the_counting_sort_is_a_stable_sort_on_any_number_of_threads) {
  Random random(0);
  Indices keys(100'000);
  for (Index& key : keys) key = random.below(37);
  Indices expected = indices_below(std::ssize(keys));
  std::ranges::stable_sort(expected, {}, [&](Index e) { return keys[e]; });
  for (const int threads : {1, 3}) {
    Run run({.threads = threads});
    Indices order(keys.size()), offsets(38);
    counting_sort(
        run, 1000, [](Index row) { return 100 * row; }, 37, [&](Index e) { return keys[e]; },
        offsets.data(),
        [&](Index slot, Index row, Index e) { order[slot] = row == e / 100 ? e : -1; });
    check::that(order == expected && offsets[1] == std::ranges::count(keys, 0));
  }
}

template <class M>
concept IsWritable = requires(M& m) { m(0, 0) = 1; } || requires(M& m) { *m.row(0) = 1; } ||
                     requires(M& m) { m.transposed()(0, 0) = 1; } || requires(M& m) { m[0] = 1; };
static_assert(IsWritable<Matrix<float>> && !IsWritable<const Matrix<float>>);
static_assert(IsWritable<Buffer<float>> && !IsWritable<const Buffer<float>>);

TEST(the_lowest_tasks_exception_leaves_a_parallel_loop) {
  const auto error = check::throws<std::runtime_error>([] {
    parallel_for(4, 1000, [](Index k) {
      if (k >= 10) throw std::runtime_error(std::to_string(k));
    });
  });
  check::that(error.what() == std::string("10"));
}

TEST(a_draw_by_size_estimates_sums_without_bias) {
  std::vector<double> sizes(200);
  for (Index i = 1; i < 200; ++i) sizes[i] = 1.0 / static_cast<double>(i);
  Random random(0);
  double count = 0;
  for (int repeat = 0; repeat < 4000; ++repeat) {
    const Draw draw = draw_by_size(sizes, 30, random);
    check::that(std::abs(std::ssize(draw.indices) - 30) <= 1 && draw.indices[0] == 1 &&
                draw.weights[0] == 1);
    count += sum_of(draw.weights) / 4000;
  }
  check::near(count, 199, 0.01);
}

}  // namespace
}  // namespace hottopixx
