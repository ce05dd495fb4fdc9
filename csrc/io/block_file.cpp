#include "hottopixx/block_file.hpp"

#include <bit>
#include <climits>

#include "data/blocks.hpp"
#include "io/stored_blocks.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

static_assert(std::endian::native == std::endian::little, "block files are little-endian");

constexpr std::string_view magic = "HOTTBLKS";
constexpr std::int32_t format_version = 1;
constexpr Index alignment = 64;
constexpr Index most_block_rows = Index{1} << 24;

struct Header {
  char magic[8];
  std::int32_t version;
  std::int32_t value_bytes;
  Index rows, cols, blocks;
  Index is_dense;
  Index index_offset;  // The metadata follows the index.
  Index metadata_bytes;
};
static_assert(sizeof(Header) == alignment);

struct IndexEntry {
  Index offset;
  BlockShape shape;
};
constexpr Index index_entry_bytes = sizeof(IndexEntry);

Header read_header(const File& file) {
  const Index size = file.size();
  Header header = {};
  if (size >= alignment) file.read_at(0, &header, alignment);
  require(std::string_view(header.magic, 8) == magic, "this is not a block file");
  require(header.version <= format_version, "the block file has format version ", header.version,
          ", and this release reads up to ", format_version, "; upgrade hottopixx");
  const auto within = [](Index value, Index most) { return value >= 0 && value <= most; };
  require(
      header.version >= 1 && (header.value_bytes == 4 || header.value_bytes == 8) &&
          header.rows >= 0 && within(header.cols, INT_MAX) && within(header.index_offset, size) &&
          within(header.blocks, size / index_entry_bytes) && within(header.metadata_bytes, size) &&
          header.index_offset + header.blocks * index_entry_bytes + header.metadata_bytes == size,
      "the block file is cut short or damaged");
  return header;
}

}  // namespace

template <class T>
void write_block_file(const std::filesystem::path& path, const BlockSource<T>& data,
                      const BlockFileInfo& info, const RunOptions& options) {
  Run run(options);
  const File file = File::create(path);
  Index end = alignment;
  const auto append = [&](Bytes part) {
    file.write_at(std::exchange(end, end + part.size), part.data, part.size);
  };
  std::vector<IndexEntry> index;
  BlockBuffer<T> buffer;
  run.begin("write", data.block_count());
  run.for_blocks(data, [&](const Block<T>& block, Index) {
    const Index pieces = ceil_div(row_count(block), most_block_rows);
    for (Index p = 0; p < pieces; ++p) {
      const Block<T> piece = slice_rows(block, Range{0, row_count(block)}.piece(p, pieces));
      const EncodedBlock<T> encoded = encode_block(piece, false, buffer);
      index.push_back({end, encoded.shape});
      std::ranges::for_each(encoded.parts, append);
      constexpr char padding[alignment] = {};
      append({padding, -end & (alignment - 1)});
    }
    run.advance();
  });

  // The header goes in last, so a file that was cut short is never taken for a block file.
  Header header = {{},
                   format_version,
                   sizeof(T),
                   data.samples(),
                   data.features(),
                   std::ssize(index),
                   info.is_dense,
                   end,
                   std::ssize(info.metadata)};
  magic.copy(header.magic, magic.size());
  append(bytes_of(index.data(), header.blocks));
  append(bytes_of(info.metadata.data(), header.metadata_bytes));
  file.write_at(0, &header, alignment);
  file.sync();
}

BlockFileInfo inspect_block_file(const std::filesystem::path& path) {
  const File file = File::open(path);
  const Header header = read_header(file);
  std::string metadata(header.metadata_bytes, '\0');
  file.read_at(file.size() - header.metadata_bytes, metadata.data(), header.metadata_bytes);
  return {header.value_bytes == 8, header.is_dense != 0, std::move(metadata)};
}

template <class T>
Blocks<T> open_block_file(const std::filesystem::path& path) {
  File file = File::open(path);
  const Header header = read_header(file);
  require(header.value_bytes == sizeof(T), "the block file holds ", 8 * header.value_bytes,
          "-bit values");
  std::vector<IndexEntry> index(header.blocks);
  file.read_at(header.index_offset, index.data(), header.blocks * index_entry_bytes);

  auto blocks = std::make_unique<StoredBlocks<T>>(header.cols, std::move(file));
  for (const auto& [offset, shape] : index) {
    require(shape.rows > 0 && shape.rows <= most_block_rows && shape.entries >= 0 &&
                (shape.is_dense ? shape.entries == shape.rows * header.cols
                                : shape.entries <= INT_MAX) &&
                offset >= alignment && offset <= header.index_offset - shape.bytes(sizeof(T)),
            "the block file's index is damaged");
    blocks->add_stored(shape, offset);
  }
  require(blocks->samples() == header.rows, "the block file's index is damaged");
  return blocks;
}

template void write_block_file(const std::filesystem::path&, const BlockSource<float>&,
                               const BlockFileInfo&, const RunOptions&);
template void write_block_file(const std::filesystem::path&, const BlockSource<double>&,
                               const BlockFileInfo&, const RunOptions&);
template Blocks<float> open_block_file(const std::filesystem::path&);
template Blocks<double> open_block_file(const std::filesystem::path&);

}  // namespace hottopixx
