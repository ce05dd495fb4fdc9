#include "core/sampling.hpp"

#include "core/messages.hpp"
#include "core/ranking.hpp"

namespace hottopixx {
namespace {

/// Those of the rising `drawn` that are in the data, whose own rows count from `first_sample`.
template <class T>
void append_drawn(Run& run, const BlockSource<T>& data, Index first_sample,
                  std::span<const Index> drawn, Excerpt<float>& sample) {
  auto next = std::ranges::lower_bound(drawn, first_sample);
  run.for_blocks(data, [&](const Block<T>& block, Index first) {
    Indices rows;
    for (first += first_sample; next != drawn.end() && *next < first + row_count(block); ++next)
      rows.push_back(*next - first);
    sample.append(run, block, rows);
  });
}

/// Dense rows come as they are, and sparse ones as columns of values, of indices and of lengths.
void adopt_rows(Run& run, const Reply& reply, Excerpt<float>& sample) {
  const MatrixView<const float> values = view_in<float>(reply.stacked[0]);
  if (is_dense(sample.block())) return sample.adopt(run, values);
  const MatrixView<const Index> lengths = view_in<Index>(reply.stacked[2]);
  Indices offsets(lengths.rows + 1);
  std::partial_sum(lengths.data, lengths.data + lengths.rows, offsets.begin() + 1);
  sample.adopt(run, SparseView<float, Index>{offsets.data(), view_in<Index>(reply.stacked[1]).data,
                                             values.data, lengths.rows, sample.features()});
}

}  // namespace

Index samples_to_draw(Index samples, double entries_each, double entries, Index fewest,
                      Index memory_bytes) {
  if (memory_bytes > 0) entries = std::min(entries, static_cast<double>(memory_bytes) / 64);
  return std::min(samples,
                  std::max({Index{512}, fewest, static_cast<Index>(entries / (entries_each + 1))}));
}

template <class T>
void draw_sample(Run& run, const BlockSource<T>& data, Index count, Excerpt<float>& sample) {
  Indices drawn(count);
  for (Index k = 0; k < count; ++k) {
    const Range stretch = Range{0, data.samples()}.piece(k, count);
    drawn[k] = stretch.begin + run.random().below(stretch.size());
  }
  if (!data.workers()) return append_drawn(run, data, 0, drawn, sample);
  const Request request = {"sample",
                           {message_of(drawn), message_of(sample.columns()),
                            message_of(sample.scales()), numbers(is_dense(sample.block()))}};
  adopt_rows(run, data.workers()->ask(request), sample);
}

template <class T>
Reply answer_sampling(Run& run, const std::vector<Message>& arguments, const BlockSource<T>& part,
                      Index first_sample) {
  const std::span<const double> scales = row_in<double>(arguments[2]);
  const bool as_dense = numbers_in<1>(arguments[3])[0] != 0;
  const auto sample = std::make_shared<Excerpt<float>>(part.features(), row_in<Index>(arguments[1]),
                                                       std::vector(scales.begin(), scales.end()));
  sample->reset(as_dense ? Form::dense : Form::sparse);
  append_drawn(run, part, first_sample, row_in<Index>(arguments[0]), *sample);
  if (as_dense) return {.stacked = {{sample->dense(), sample}}};

  const auto x = sample->sparse();
  Matrix<Index> indices(x.entries().size(), 1), lengths(x.rows, 1);
  std::copy_n(x.indices, indices.rows, indices.data);
  for (Index i = 0; i < x.rows; ++i) lengths.data[i] = x.entries(i).size();
  return {.stacked = {{MatrixView<const float>{x.values, indices.rows, 1}, sample},
                      message_of(std::move(indices)),
                      message_of(std::move(lengths))}};
}

#define HOTTOPIXX_INSTANTIATE(T)                                                  \
  template void draw_sample(Run&, const BlockSource<T>&, Index, Excerpt<float>&); \
  template Reply answer_sampling(Run&, const std::vector<Message>&, const BlockSource<T>&, Index);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
