#include "core/excerpt.hpp"

#include <climits>

#include "core/blocks.hpp"
#include "core/text.hpp"

namespace hottopixx {

template <class T>
Excerpt<T>::Excerpt(Index features, std::span<const Index> columns, std::vector<double> scales)
    : columns_(columns.begin(), columns.end()), places_(features, -1), scales_(std::move(scales)) {
  for (std::int32_t k = 0; k < std::ssize(columns); ++k) places_[columns[k]] = k;
  scales_.resize(columns.size(), 1);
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
template <class View, class Visit>
void Excerpt<T>::for_chosen(const View& x, Index row, Visit visit) const {
  const double* const scales = scales_.data();
  if constexpr (requires { x.offsets; }) {
    const std::int32_t* const places = places_.data();
    const auto [begin, end] = x.entries(row);
    for (Index e = begin; e < end; ++e) {
      if (const Index k = places[x.indices[e]]; k >= 0) visit(k, static_cast<T>(x.values[e] * scales[k]));
    }
  } else {
    const auto* const values = x.row(row);
    for (Index k = 0; k < features(); ++k) visit(k, static_cast<T>(values[columns_[k]] * scales[k]));
  }
}

template <class T>
template <class U, class RowAt>
void Excerpt<T>::append_rows(Run& run, const Block<U>& block, Index count, RowAt row_at) {
  const auto for_rows = [&](auto body) {
    std::visit(
        [&](const auto& x) {
          run.for_ranges(count, rows_per_task(block), [&](Range rows) {
            for (Index i = rows.begin; i < rows.end; ++i) body(x, i);
          });
        },
        block);
  };

  if (form_ == Form::dense) {
    const Index width = features(), before = rows_ * width;
    T* const added = stored_.values.reserve(before + count * width, before) + before;
    for_rows([&](const auto& x, Index i) {
      T* const out = added + i * width;
      if (!is_dense(block)) std::fill_n(out, width, T{0});
      for_chosen(x, row_at(i), [&](Index k, T value) { out[k] = value; });
    });
  } else {
    std::int32_t* const offsets = stored_.offsets.reserve(rows_ + count + 1, rows_ + 1) + rows_;
    for_rows([&](const auto& x, Index i) {
      std::int32_t size = 0;
      for_chosen(x, row_at(i), [&](Index, T value) { size += value != 0; });
      offsets[i + 1] = size;
    });
    Index total = offsets[0];
    for (Index i = 1; i <= count; ++i) offsets[i] = static_cast<std::int32_t>(total += offsets[i]);
    require(total <= INT_MAX, "a block of ", total, " entries is too large");

    std::int32_t* const indices = stored_.indices.reserve(total, offsets[0]);
    T* const values = stored_.values.reserve(total, offsets[0]);
    for_rows([&](const auto& x, Index i) {
      Index e = offsets[i];
      if (e == offsets[i + 1]) return;
      for_chosen(x, row_at(i), [&](Index k, T value) {
        if (value == 0) return;
        indices[e] = static_cast<std::int32_t>(k);
        values[e++] = value;
      });
    });
  }
  rows_ += count;
}

template <class T>
template <class U>
void Excerpt<T>::append(Run& run, const Block<U>& block, std::span<const Index> rows) {
  append_rows(run, block, std::ssize(rows), [rows](Index i) { return rows[i]; });
}

template <class T>
template <class U>
void Excerpt<T>::assign(Run& run, const Block<U>& block) {
  reset(form_of(block));
  append_rows(run, block, row_count(block), [](Index i) { return i; });
}

template <class T>
void Excerpt<T>::sort_rows(Run& run) {
  if (form_ == Form::dense) return;
  std::int32_t* const indices = stored_.indices.data();
  T* const values = stored_.values.data();
  run.for_ranges(rows_, rows_per_task(block()), [&](Range rows) {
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
template void Excerpt<float>::assign(Run&, const Block<float>&);
template void Excerpt<double>::assign(Run&, const Block<float>&);
template void Excerpt<double>::assign(Run&, const Block<double>&);

}  // namespace hottopixx
