// Text to a matrix in memory, or to blocks.
#include "data/blocks.hpp"
#include "io/block_builder.hpp"
#include "io/parser.hpp"
#include "runtime/memory.hpp"

namespace hottopixx {
namespace {

Outline parse_into(EntrySorter& sorter, Run& run, ByteStream& bytes, const TextOptions& text,
                   const LoadOptions& load) {
  return parse_matrix(run, bytes, text, load,
                      [&](Index number, Piece& piece) { sorter.add(number, piece.entries); });
}

/// Copies a block to its place, which for sparse rows is after `first_entry` others.
template <class T>
void place(const SortedRows& block, Index first_row, Index first_entry, LoadedMatrix<T>& matrix) {
  for (Index i = 0; i < block.rows; ++i) {
    if (matrix.info.is_dense) {
      for_entries(block, i, [&](Index j, double value) {
        matrix.dense(first_row + i, j) = static_cast<T>(value);
      });
    } else {
      matrix.offsets[first_row + i + 1] = first_entry + block.offsets[i + 1];
    }
  }
  if (matrix.info.is_dense) return;
  std::copy_n(block.indices, block.entries().end, matrix.indices.data() + first_entry);
  std::copy_n(block.values, block.entries().end, matrix.values.data() + first_entry);
}

}  // namespace

template <class T>
LoadedMatrix<T> read_matrix(ByteStream& bytes, const TextOptions& text, const LoadOptions& load) {
  Run run(load.run);
  const Budget budget(run);
  EntrySorter sorter(load, budget.working_bytes() / 2);
  Outline outline = sorter.oriented(parse_into(sorter, run, bytes, text, load));

  const Index rows = outline.info.rows, cols = outline.info.cols, entries = sorter.entries();
  const double size =
      outline.info.is_dense
          ? static_cast<double>(rows) * static_cast<double>(cols) * sizeof(T)
          : static_cast<double>(entries) * (sizeof(T) + 4) + 8 * static_cast<double>(rows);
  require_memory(size, budget.working_bytes(), "the matrix", "open_matrix can stream it from disk");
  LoadedMatrix<T> matrix;
  matrix.info.is_dense = outline.info.is_dense;
  if (outline.info.is_dense) {
    matrix.dense = Matrix<T>(rows, cols);
  } else {
    matrix.offsets = Buffer<std::int64_t>(rows + 1);
    matrix.indices = Buffer<std::int32_t>(entries);
    matrix.values = Buffer<T>(entries);
  }

  // These blocks are not kept, so their size may follow the threads.
  const Index block_size =
      std::clamp(entries / (run.threads() * 2), task_entries, block_entries / 2);
  Index placed = 0;
  outline.info.repeats =
      sorter.drain(run, outline, block_size, [&](Index row, std::span<const SortedRows> wave) {
        std::vector<std::pair<Index, Index>> starts;
        for (const SortedRows& block : wave) {
          starts.emplace_back(row, placed);
          row += block.rows;
          placed += block.entries().end;
        }
        run.for_each(std::ssize(wave),
                     [&](Index k) { place(wave[k], starts[k].first, starts[k].second, matrix); });
      });
  matrix.info = std::move(outline.info);
  return matrix;
}

template <class T>
OpenedMatrix<T> open_matrix(ByteStream& bytes, const TextOptions& text, const LoadOptions& load) {
  Run run(load.run);
  EntrySorter sorter(load, Budget(run).resident_bytes());
  return store_sorted<T>(run, sorter, parse_into(sorter, run, bytes, text, load), load);
}

template LoadedMatrix<float> read_matrix(ByteStream&, const TextOptions&, const LoadOptions&);
template LoadedMatrix<double> read_matrix(ByteStream&, const TextOptions&, const LoadOptions&);
template OpenedMatrix<float> open_matrix(ByteStream&, const TextOptions&, const LoadOptions&);
template OpenedMatrix<double> open_matrix(ByteStream&, const TextOptions&, const LoadOptions&);

}  // namespace hottopixx
