// Reading matrices and tensors from text, into memory or into blocks that solvers stream.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "hottopixx/blocks.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

/// Text that breaks its format. The message starts with the line. Failures of the system, such as
/// a full disk, are `std::system_error`.
struct ParseError : std::invalid_argument {
  ParseError(Index line, const std::string& cause);

  Index line;  ///< From 1.
  std::string cause;
};

class ByteStream {
 public:
  virtual ~ByteStream() = default;

  /// Reads up to `size` bytes, and returns how many: 0 only at the end. Throws
  /// `std::invalid_argument` if the bytes are damaged, as those of a truncated archive are.
  virtual Index read(char* into, Index size) = 0;
};

/// A file, or standard input for "-". Content in gzip, bzip2 or xz form is unpacked, for each of
/// zlib, libbz2 and liblzma that was found when the library was built.
std::unique_ptr<ByteStream> open_bytes(const std::filesystem::path& path);

enum class TextFormat { matrix_market, svmlight, uci, cluto, triplets, tns, table };

/// How the text is laid out. It may be UTF-8, any other superset of ASCII, or UTF-16.
struct TextOptions {
  TextFormat format = TextFormat::matrix_market;
  /// 0 or 1. By default 1, unless the format has no header and the file holds an index 0.
  std::optional<int> index_base = {};
  char decimal = '.';          ///< Or a comma.
  bool digit_groups = false;   ///< The other of the two marks may set off thousands.
  Index skip_lines = 0;        ///< Titles and headings.
  std::string delimiter = {};  ///< Of triplets and tables. Empty means any run of blanks.
  bool named_rows = false;     ///< A triplet's first id is a name.
  bool named_cols = false;     ///< A triplet's second id is a name.
  /// The places, from 0 and rising, of a table's cells that hold text. The first names the row,
  /// and the others are left out.
  std::vector<Index> text_cells = {};
  /// The number of columns, for a format that does not declare it; 0 is as many as appear.
  Index cols = 0;
  /// Those of `text_cells` that make up a row's name, with a zero byte between each two. By
  /// default, the first.
  std::vector<Index> kept_cells = {};
  std::vector<std::string> passed_rows = {};  ///< A table's rows of these names are no data.
  /// The places of a long table's ids, if they are not its first cells: two for triplets, and for
  /// `read_tensor` one per mode, all of them names.
  std::vector<Index> id_cells = {};
  std::optional<Index> value_cell = {};  ///< With `id_cells`. Without it, each entry is a one.
  Index rows = 0;                        ///< As `cols`, for triplets.
  /// Further marks of a gap, which become NaN. A number matches however it is spelled.
  std::vector<std::string> missing = {};
  /// Those of `text_cells` that are gathered in `MatrixInfo::side_texts`.
  std::vector<Index> side_cells = {};
  /// If the file has more such cells than this, none are kept.
  std::optional<Index> most_side_texts = {};
};

/// What becomes of entries that share a row and a column.
enum class Repeats { sum, mean, last };

struct LoadOptions {
  bool transpose = false;
  /// For data that outgrows its part of `run.memory_bytes`. By default, the system's.
  std::filesystem::path scratch_folder = {};
  Index chunk_bytes = Index{1} << 22;  ///< A task parses up to this, or one longer line.
  RunOptions run = {};                 ///< The callback cannot stop a load, except by throwing.
  Repeats repeats = Repeats::sum;
};

/// Sizes and names are those after any transposition.
struct MatrixInfo {
  Index rows = 0;
  Index cols = 0;
  bool is_dense = false;  ///< The file spells out its zeros, so an entry left out is no gap.
  std::optional<int> index_base = {};  ///< The one that was used, if the format has indices.
  std::vector<std::string> row_names = {}, col_names = {};  ///< Empty if the body has none.
  Index repeats = 0;                         ///< How many entries were merged into an earlier one.
  Index passed_rows = 0;                     ///< How many rows were left out for their names.
  std::vector<std::string> side_texts = {};  ///< The file's rows x `TextOptions::side_cells`.
};

/// `dense` if `info.is_dense`. Otherwise compressed rows, sorted, with repeated entries merged and
/// stored zeros kept; the arrays may be longer than `offsets[rows]`.
template <class T>
struct LoadedMatrix {
  MatrixInfo info;
  Matrix<T> dense;
  Buffer<std::int64_t> offsets;
  Buffer<std::int32_t> indices;
  Buffer<T> values;
};

template <class T>
struct OpenedMatrix {
  MatrixInfo info;
  Blocks<T> blocks;
};

struct SparseTensor {
  std::vector<Index> shape;
  std::vector<Index> indices;  ///< entries x order, from 0.
  std::vector<double> values;  ///< In the file's order, with repeats not yet summed.
  /// With `id_cells`, each mode's names, in the order in which they first appear.
  std::vector<std::vector<std::string>> labels = {};
  std::optional<int> index_base = {};  ///< The one that was used, if the file has indices.
};

/// Parses on all threads into memory. `T` is float or double.
template <class T>
LoadedMatrix<T> read_matrix(ByteStream& bytes, const TextOptions& text,
                            const LoadOptions& load = {});

/// Parses once into blocks, which go to a scratch file once they outgrow their part of the budget.
/// The file has no name, so it is gone however the process ends.
template <class T>
OpenedMatrix<T> open_matrix(ByteStream& bytes, const TextOptions& text,
                            const LoadOptions& load = {});

/// FROSTT's .tns form, of any order, or with `id_cells` a long table.
SparseTensor read_tensor(ByteStream& bytes, const TextOptions& text, const LoadOptions& load = {});

}  // namespace hottopixx
