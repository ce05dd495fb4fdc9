#include "passes/sampling.hpp"

#include <numeric>

#include "data/blocks.hpp"

namespace hottopixx {

Index samples_to_draw(Index samples, double entries_each, double entries, Index fewest,
                      Index memory_bytes) {
  constexpr double budget_per_entry = 64;  // The draw and its copies then take a quarter of it.
  constexpr Index always = 512;            // A smaller draw would save little, and mislead.
  if (memory_bytes > 0)
    entries = std::min(entries, static_cast<double>(memory_bytes) / budget_per_entry);
  return std::min(samples,
                  std::max({always, fewest, static_cast<Index>(entries / (entries_each + 1))}));
}

Indices draw_rows(Run& run, Index samples, Index count) {
  Indices drawn(count);
  run.draw_in_pieces(count, task_entries / 8, [&](Index k, Random& random) {
    // The longer stretches are spread evenly, or a draw of sorted rows would favour one end.
    const Range stretch = {k * samples / count, (k + 1) * samples / count};
    drawn[k] = stretch.begin + random.below(stretch.size());
  });
  return drawn;
}

template <class T>
Excerpt<float> CopyRows<T>::blank(Index features) const {
  Excerpt<float> copy(features, columns, {scales.begin(), scales.end()});
  copy.reset(form);
  return copy;
}

template <class T>
void CopyRows<T>::run(Part<T>& part, Excerpt<float>& copy) const {
  constexpr double headroom = 1.05;  // It usually spares a sparse copy from growing.
  require(std::ranges::is_sorted(rows), "the request's rows do not rise");
  auto next = std::ranges::lower_bound(rows, part.first_sample);
  const auto own = static_cast<double>(
      std::ranges::lower_bound(rows, part.first_sample + part.data.samples()) - next);
  copy.reset(form, static_cast<Index>((form == Form::sparse ? headroom : 1) * entries_each * own));
  part.run.for_blocks(part.data, [&](const Block<T>& block, Index first) {
    first += part.first_sample;
    const auto end = std::lower_bound(next, rows.end(), first + row_count(block));
    Indices in_block(std::exchange(next, end), end);
    for (Index& row : in_block) row -= first;
    copy.append(part.run, block, in_block);
  });
}

template <class T>
std::vector<Message> CopyRows<T>::pack(const Excerpt<float>& copy) const {
  if (form == Form::dense) return {message_of(copy.dense())};
  const auto x = copy.sparse();
  const auto indices = std::make_shared<Matrix<Index>>(x.entries().size(), 1),
             lengths = std::make_shared<Matrix<Index>>(x.rows, 1);
  std::copy_n(x.indices, indices->rows, indices->data);
  for (Index i = 0; i < x.rows; ++i) (*lengths)(i, 0) = x.entries(i).size();
  return {{MatrixView<const float>{x.values, indices->rows, 1}},
          {MatrixView<const Index>(*indices), indices},
          {MatrixView<const Index>(*lengths), lengths}};
}

template <class T>
void CopyRows<T>::unpack(Run& run, const std::vector<Message>& messages,
                         Excerpt<float>& copy) const {
  const Index count = std::ssize(rows);
  require(messages.size() == (form == Form::dense ? 1 : 3), "the workers' sample is incomplete");
  if (form == Form::dense)
    return copy.adopt(run, view_in<float>(messages[0], count, copy.features()));
  const Index* const lengths = view_in<Index>(messages[2], count, 1).data;
  Indices offsets(count + 1);
  std::partial_sum(lengths, lengths + count, offsets.begin() + 1);
  require(offsets.back() >= 0, "the workers' sample has a negative length");
  const SparseView<float, Index> x = {
      offsets.data(), view_in<Index>(messages[1], offsets.back(), 1).data,
      view_in<float>(messages[0], offsets.back(), 1).data, count, copy.features()};
  blocks_of(x, run.threads());  // It checks the offsets and indices.
  copy.adopt(run, x);
}

template struct CopyRows<float>;
template struct CopyRows<double>;

}  // namespace hottopixx
