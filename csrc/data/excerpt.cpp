#include "data/excerpt.hpp"

#include <climits>

#include "data/blocks.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

struct ChosenEntries;

// The listings below write every entry, and move on only past those that they keep. A branch on
// the data would be one that no predictor could learn.

/// Lists the places of the entries of some rows that are in chosen columns. `ends` gets the length
/// of the list after each row.
template <class T, class I, class RowAt>
std::span<const Index> chosen_entries(const SparseView<T, I>& x, Range rows, RowAt row_at,
                                      const std::uint8_t* is_chosen, std::int32_t* ends) {
  Index room = 1, listed = 0;
  for (Index i = rows.begin; i < rows.end; ++i) room += x.entries(row_at(i)).size();
  Index* const places = scratch<Index, ChosenEntries>(room);
  const I* const columns = x.indices;
  for (Index i = rows.begin; i < rows.end; ++i) {
    const Range ahead = x.entries(row_at(std::min(i + 4, rows.end - 1)));
    prefetch(columns + ahead.begin, ahead.size());
#pragma GCC unroll 8
    for (auto [e, end] = x.entries(row_at(i)); e < end; ++e) {
      places[listed] = e;
      listed += is_chosen[columns[e]];
    }
    ends[i] = static_cast<std::int32_t>(listed);
  }
  return {places, places + listed};
}

}  // namespace

template <class T>
Excerpt<T>::Excerpt(Index features, std::span<const Index> columns, std::vector<double> scales)
    : columns_(columns.begin(), columns.end()),
      places_(features, -1),
      is_chosen_(features),
      scales_(std::move(scales)) {
  for (std::int32_t k = 0; k < std::ssize(columns); ++k) {
    require(0 <= columns[k] && columns[k] < features, "there is no feature ", columns[k]);
    places_[columns[k]] = k;
    is_chosen_[columns[k]] = 1;
  }
  scales_.resize(columns.size(), 1);
  takes_all_ = std::ranges::find(is_chosen_, 0) == is_chosen_.end();
}

template <class T>
void Excerpt<T>::reset(Form form, Index entries) {
  form_ = form;
  rows_ = 0;
  stored_.values.reserve(entries);
  if (form == Form::sparse) {
    stored_.indices.reserve(entries);
    stored_.offsets.reserve(1)[0] = 0;
  }
}

template <class T>
template <class U, class RowAt>
auto Excerpt<T>::list_entries(const MatrixView<const U>& x, Range rows, RowAt row_at,
                              std::int32_t* ends) const -> std::span<const Entry> {
  Entry* const list = scratch<Entry, Excerpt>(rows.size() * features() + 1);
  std::int32_t listed = 0;
  for (Index i = rows.begin; i < rows.end; ++i) {
    const U* const values = x.row(row_at(i));
    for (std::int32_t k = 0; k < features(); ++k) {
      list[listed] = {k, static_cast<T>(values[columns_[k]] * scales_[k])};
      listed += values[columns_[k]] != 0;
    }
    ends[i] = listed;
  }
  return {list, list + listed};
}

template <class T>
template <class U, class I, class RowAt>
auto Excerpt<T>::list_entries(const SparseView<U, I>& x, Range rows, RowAt row_at,
                              std::int32_t* ends) const -> std::span<const Entry> {
  constexpr Index lookahead = 32;  // The processor cannot see which of the values will be read.
  const std::span<const Index> chosen = chosen_entries(x, rows, row_at, is_chosen_.data(), ends);
  const Index count = std::ssize(chosen);
  Entry* const list = scratch<Entry, Excerpt>(count + 1);
  std::int32_t listed = 0;
  for (Index i = rows.begin, p = 0; i < rows.end; ++i) {
    for (const Index end = ends[i]; p < end; ++p) {
      __builtin_prefetch(x.values + chosen[std::min(p + lookahead, count - 1)]);
      const std::int32_t k = places_[x.indices[chosen[p]]];
      const U value = x.values[chosen[p]];
      list[listed] = {k, static_cast<T>(value * scales_[k])};
      listed += value != 0;
    }
    ends[i] = listed;
  }
  return {list, list + listed};
}

template <class T>
template <class U, class RowAt>
void Excerpt<T>::append_dense(Run& run, const Block<U>& block, Index count, RowAt row_at) {
  const Index width = features();
  const double* const scales = scales_.data();
  const std::int32_t* const places = places_.data();
  T* const added = stored_.values.reserve((rows_ + count) * width, rows_ * width) + rows_ * width;
  run.for_pieces(count, rows_per_task(block), [&](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      T* const out = added + i * width;
      visit_block(
          block,
          [&](const auto& x) {
            const U* const in = x.row(row_at(i));
            const U* const ahead = x.row(row_at(std::min(i + 2, rows.end - 1)));
            for (Index k = 0; k < width; ++k) {
              __builtin_prefetch(ahead + columns_[k], 0, /*to L2*/ 2);
              out[k] = static_cast<T>(in[columns_[k]] * scales[k]);
            }
          },
          [&](const auto& x) {
            std::fill_n(out, width, T{0});
            for_entries(x, row_at(i), [&](Index j, U value) {
              if (const Index k = places[j]; k >= 0) out[k] = static_cast<T>(value * scales[k]);
            });
          });
    }
  });
}

template <class T>
Indices Excerpt<T>::make_room(std::span<const Index> sizes) {
  Indices starts = {stored_.offsets[rows_]};
  for (const Index size : sizes) starts.push_back(starts.back() + size);
  require(starts.back() <= INT_MAX, "a block of ", starts.back(), " entries is too large");
  stored_.indices.reserve(starts.back(), starts.front());
  stored_.values.reserve(starts.back(), starts.front());
  return starts;
}

template <class T>
template <class View, class RowAt>
void Excerpt<T>::append_listed(Run& run, const View& x, Index count, Index tasks, RowAt row_at) {
  std::int32_t* const ends = &stored_.offsets[rows_ + 1];
  Indices sizes(tasks);
  lists_.resize(std::max<std::size_t>(lists_.size(), tasks));
  run.for_each(tasks, [&](Index task) {
    const auto list = list_entries(x, Range{0, count}.piece(task, tasks), row_at, ends);
    lists_[task].assign(list.begin(), list.end());
    sizes[task] = std::ssize(list);
    trim_scratch<Index, ChosenEntries>();
    trim_scratch<Entry, Excerpt>();
  });
  const Indices starts = make_room(sizes);
  std::int32_t* const indices = stored_.indices.data();
  T* const values = stored_.values.data();
  run.for_each(tasks, [&](Index task) {
    for (auto [i, end] = Range{0, count}.piece(task, tasks); i < end; ++i)
      ends[i] += static_cast<std::int32_t>(starts[task]);
    for (Index e = starts[task]; const auto& [k, value] : lists_[task]) {
      indices[e] = k;
      values[e++] = value;
    }
  });
}

template <class T>
template <class U, class I, class RowAt>
void Excerpt<T>::append_whole(Run& run, const SparseView<U, I>& x, Index count, Index tasks,
                              RowAt row_at) {
  std::int32_t* const ends = &stored_.offsets[rows_ + 1];
  const auto rows_of = [&](Index task) { return Range{0, count}.piece(task, tasks); };
  Indices sizes(tasks);
  run.for_each(tasks, [&](Index task) {
    Index size = 0;
    for (auto [i, end] = rows_of(task); i < end; ++i) size += x.entries(row_at(i)).size();
    sizes[task] = size;
  });
  const Indices starts = make_room(sizes);
  std::int32_t* const indices = stored_.indices.data();
  T* const values = stored_.values.data();
  run.for_each(tasks, [&](Index task) {
    Index e = starts[task];
    for (auto [i, end] = rows_of(task); i < end; ++i) {
      const Range ahead = x.entries(row_at(std::min(i + 4, end - 1)));
      prefetch(x.indices + ahead.begin, ahead.size());
      prefetch(x.values + ahead.begin, ahead.size());
      for_entries(x, row_at(i), [&](Index j, U value) {
        const std::int32_t k = indices[e] = places_[j];
        values[e] = static_cast<T>(value * scales_[k]);
        e += value != 0;
      });
      ends[i] = static_cast<std::int32_t>(e);
    }
    sizes[task] = e - starts[task];
  });
  // Stored zeros, which are rare, have left gaps between the tasks' parts.
  for (Index task = 0, filled = starts[0]; task < tasks; filled += sizes[task++]) {
    if (filled == starts[task]) continue;
    std::copy(indices + starts[task], indices + starts[task] + sizes[task], indices + filled);
    std::copy(values + starts[task], values + starts[task] + sizes[task], values + filled);
    for (auto [i, end] = rows_of(task); i < end; ++i)
      ends[i] -= static_cast<std::int32_t>(starts[task] - filled);
  }
}

template <class T>
template <class U, class RowAt>
void Excerpt<T>::append_rows(Run& run, const Block<U>& block, Index count, RowAt row_at) {
  if (form_ == Form::dense) {
    append_dense(run, block, count, row_at);
  } else {
    const Index grain = rows_per_task(block);
    const Index tasks = run.task_count(ceil_div(count, grain), count / ceil_div(grain, 16));
    stored_.offsets.reserve(rows_ + count + 1, rows_ + 1);
    const auto listed = [&](const auto& x) { append_listed(run, x, count, tasks, row_at); };
    visit_block(block, listed, [&](const auto& x) {
      takes_all_ ? append_whole(run, x, count, tasks, row_at) : listed(x);
    });
  }
  rows_ += count;
}

template <class T>
template <class U>
void Excerpt<T>::append(Run& run, const Block<U>& block, std::span<const Index> rows) {
  append_rows(run, block, std::ssize(rows), [rows](Index i) { return rows[i]; });
  lists_ = {};  // Unlike whole blocks, a choice of rows is not repeated at the same size.
}

template <class T>
template <class U>
void Excerpt<T>::append(Run& run, const Block<U>& block) {
  append_rows(run, block, row_count(block), [](Index i) { return i; });
}

template <class T>
void Excerpt<T>::adopt(Run& run, const Block<T>& rows) {
  Excerpt plain(features(), indices_below(features()));
  plain.reset(form_);
  plain.append(run, rows, indices_below(row_count(rows)));
  stored_ = std::move(plain.stored_);
  rows_ = plain.rows_;
}

template <class T>
void Excerpt<T>::sort_rows(Run& run) {
  if (form_ == Form::dense) return;
  std::int32_t* const indices = stored_.indices.data();
  T* const values = stored_.values.data();
  run.for_pieces(rows_, rows_per_task(block()) / 4, [&](Range rows) {
    std::vector<std::pair<std::int32_t, T>> row;
    for (Index i = rows.begin; i < rows.end; ++i) {
      const auto [begin, end] = sparse().entries(i);
      if (std::is_sorted(indices + begin, indices + end)) continue;
      row.clear();
      for (Index e = begin; e < end; ++e) row.emplace_back(indices[e], values[e]);
      std::sort(row.begin(), row.end());
      for (Index e = begin; e < end; ++e) std::tie(indices[e], values[e]) = row[e - begin];
    }
  });
}

template <class T>
void Excerpt<T>::scale_columns(Run& run, std::span<const double> factors) {
  T* const values = stored_.values.data();
  const std::int32_t* const indices = stored_.indices.data();
  const auto scale = [&](Index e, Index j) { values[e] = static_cast<T>(values[e] * factors[j]); };
  run.for_ranges(rows_, rows_per_task(block()), [&](Range rows) {
    if (form_ == Form::dense) {
      for (Index i = rows.begin, width = features(); i < rows.end; ++i) {
        for (Index j = 0; j < width; ++j) scale(i * width + j, j);
      }
    } else {
      const auto [begin, end] = sparse().slice_rows(rows).entries();
      for (Index e = begin; e < end; ++e) scale(e, indices[e]);
    }
  });
}

template class Excerpt<float>;
template class Excerpt<double>;
template void Excerpt<float>::append(Run&, const Block<float>&, std::span<const Index>);
template void Excerpt<float>::append(Run&, const Block<double>&, std::span<const Index>);
template void Excerpt<double>::append(Run&, const Block<double>&, std::span<const Index>);
template void Excerpt<float>::append(Run&, const Block<float>&);
template void Excerpt<double>::append(Run&, const Block<float>&);
template void Excerpt<double>::append(Run&, const Block<double>&);

}  // namespace hottopixx
