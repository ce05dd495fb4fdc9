#include "methods/recommend/events.hpp"

#include "linalg/factor_algebra.hpp"
#include "linalg/products.hpp"

namespace hottopixx {

template <class T>
void CountEvents<T>::run(Part<T>& part, EventCounts& counts) const {
  part.run.for_blocks(part.data, [&](const Block<T>& block, Index first) {
    std::visit(
        [&](const auto& x) {
          for (Index i = 0; i < x.rows; ++i) {
            for_entries(x, i, [&](Index j, T value) {
              if (!std::isfinite(value)) throw InvalidEntry(first + i, j, value);
              counts.users[j] += value > 0, counts.negatives += value < 0;
              counts.total += std::max<double>(value, 0);
            });
          }
        },
        block);
  });
}

template <class T>
void add_cooccurrence(Run& run, const BlockSource<T>& log, std::span<const Index> items,
                      bool is_square, CountDamping damping, float sign,
                      MatrixView<float> products) {
  const Index all = log.features();
  Excerpt<float> left(all, items, std::vector<double>(items.size(), sign));
  Excerpt<float> right(all, is_square ? items : std::span<const Index>());
  std::optional<Excerpt<T>> nonzeros;
  Buffer<float> room;
  const auto add = [&]<class I>(const SparseView<T, I>& counts) {
    const auto [begin, end] = counts.entries();
    float* const values = room.reserve(end - begin) - begin;
    run.for_pieces(end - begin, task_entries, [&, first = begin](Range some) {
      for (Index e = first + some.begin; e < first + some.end; ++e)
        values[e] = damped(counts.values[e], damping);
    });
    const SparseView<float, I> x = {counts.offsets, counts.indices, values, counts.rows, all};
    left.assign(run, Block<float>(x));
    if (!is_square) return add_cross_product(run, left.sparse(), x, products);
    right.assign(run, Block<float>(x));
    add_cross_product(run, left.sparse(), right.sparse(), products);
  };
  run.for_blocks(log, [&](const Block<T>& block, Index) {
    const auto add_dense = [&](const auto& x) {
      if (!nonzeros) nonzeros.emplace(all, indices_below(all));
      nonzeros->reset(Form::sparse);
      nonzeros->append(run, block, indices_below(x.rows));
      add(nonzeros->sparse());
    };
    visit_block(block, add_dense, add);
  });
}

template <class T>
void MeasureCooccurrence<T>::run(Part<T>& part, Matrix<float>& products) const {
  part.check_features(items);
  clear<float>(part.run, products);
  add_cooccurrence(part.run, part.data, items, is_square, damping, 1, products);
}

template void add_cooccurrence(Run&, const BlockSource<float>&, std::span<const Index>, bool,
                               CountDamping, float, MatrixView<float>);
template struct CountEvents<float>;
template struct CountEvents<double>;
template struct MeasureCooccurrence<float>;
template struct MeasureCooccurrence<double>;

}  // namespace hottopixx
