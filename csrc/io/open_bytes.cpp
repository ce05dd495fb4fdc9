// Files and archives for C++ programs. The Python package unpacks with Python's own modules, so
// that building it needs no system library.
#include <cstring>
#include <functional>

#include "hottopixx/io.hpp"
#include "io/file.hpp"
#include "runtime/text.hpp"

#ifdef HOTTOPIXX_ZLIB
#include <zlib.h>
#endif
#ifdef HOTTOPIXX_BZIP2
#include <bzlib.h>
#endif
#ifdef HOTTOPIXX_LIBLZMA
#include <lzma.h>
#endif

namespace hottopixx {
namespace {

enum class Outcome { more, end, damaged };

/// Bytes still to be consumed or filled.
struct Window {
  char* next;
  Index size;
};

/// Advances both windows through one archive member.
using Decoder = std::function<Outcome(Window& in, Window& out)>;

/// The three libraries share the shape of their stream structures.
template <class Stream, class Step>
Decoder decoder_on(std::shared_ptr<Stream> stream, Step step) {
  return [stream, step](Window& in, Window& out) {
    stream->next_in = reinterpret_cast<decltype(stream->next_in)>(in.next);
    stream->next_out = reinterpret_cast<decltype(stream->next_out)>(out.next);
    stream->avail_in = static_cast<unsigned>(in.size);
    stream->avail_out = static_cast<unsigned>(out.size);
    const Outcome outcome = step(stream.get());
    in = {in.next + in.size - stream->avail_in, static_cast<Index>(stream->avail_in)};
    out = {out.next + out.size - stream->avail_out, static_cast<Index>(stream->avail_out)};
    return outcome;
  };
}

template <class Stream, class End>
std::shared_ptr<Stream> new_stream(End end) {
  return {new Stream(), [end](Stream* stream) {
            end(stream);
            delete stream;
          }};
}

[[maybe_unused]] Outcome outcome_of(int status, int more, int end) {
  return status == more ? Outcome::more : status == end ? Outcome::end : Outcome::damaged;
}

/// Empty if these first bytes are not an archive's.
Decoder decoder_for(std::string_view head) {
  const bool is_gzip = head.starts_with("\x1f\x8b"), is_xz = head.starts_with("\xfd\x37zXZ");
  const bool is_bzip2 =
      head.starts_with("BZh") && head.size() > 4 && (head[4] == '1' || head[4] == 0x17);
#ifdef HOTTOPIXX_ZLIB
  if (is_gzip) {
    const auto stream = new_stream<z_stream>(inflateEnd);
    if (inflateInit2(stream.get(), 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
    return decoder_on(
        stream, [](z_stream* s) { return outcome_of(inflate(s, Z_NO_FLUSH), Z_OK, Z_STREAM_END); });
  }
#endif
#ifdef HOTTOPIXX_BZIP2
  if (is_bzip2) {
    const auto stream = new_stream<bz_stream>(BZ2_bzDecompressEnd);
    if (BZ2_bzDecompressInit(stream.get(), 0, 0) != BZ_OK) throw std::bad_alloc();
    return decoder_on(
        stream, [](bz_stream* s) { return outcome_of(BZ2_bzDecompress(s), BZ_OK, BZ_STREAM_END); });
  }
#endif
#ifdef HOTTOPIXX_LIBLZMA
  if (is_xz) {
    const auto stream = new_stream<lzma_stream>(lzma_end);
    if (lzma_stream_decoder(stream.get(), UINT64_MAX, 0) != LZMA_OK) throw std::bad_alloc();
    return decoder_on(stream, [](lzma_stream* s) {
      return outcome_of(lzma_code(s, LZMA_RUN), LZMA_OK, LZMA_STREAM_END);
    });
  }
#endif
  require(!is_gzip && !is_bzip2 && !is_xz,
          "the file is compressed, and this library was built without ",
          is_gzip ? "zlib"
          : is_xz ? "liblzma"
                  : "libbz2");
  return {};
}

class FileStream final : public ByteStream {
 public:
  explicit FileStream(const std::filesystem::path& path) : file_(File::open(path)) {
    refill();
    is_archive_ = static_cast<bool>(decoder_for(unread()));
  }

  Index read(char* into, Index size) override {
    size = std::min(size, room);
    if (!is_archive_) {
      if (in_.size == 0) return file_.read_some(into, size);
      size = std::min(size, in_.size);
      std::memcpy(into, in_.next, size);
      in_ = {in_.next + size, in_.size - size};
      return size;
    }
    Window out = {into, size};
    while (out.size == size) {
      refill();
      if (!decoder_) {  // Archives may be joined end to end, with zeros between them.
        for (; in_.size > 0 && *in_.next == 0; refill()) in_ = {in_.next + 1, in_.size - 1};
        if (in_.size == 0) break;
        decoder_ = decoder_for(unread());
        require(static_cast<bool>(decoder_), "other bytes follow the compressed data");
      }
      const bool is_starved = in_.size == 0;
      const Outcome outcome = decoder_(in_, out);
      if (outcome == Outcome::end) decoder_ = {};
      require(outcome == Outcome::end || !is_starved || out.size < size,
              "the compressed data is cut short");
      require(outcome != Outcome::damaged, "the compressed data is damaged");
    }
    return size - out.size;
  }

 private:
  static constexpr Index room = 1 << 18;

  std::string_view unread() const { return {in_.next, static_cast<std::size_t>(in_.size)}; }

  /// Keeps enough unread to tell an archive by.
  void refill() {
    for (Index added = 1; in_.size < 8 && added > 0; in_.size += added) {
      in_.next = static_cast<char*>(std::memmove(buffer_.data(), in_.next, in_.size));
      added = file_.read_some(in_.next + in_.size, room - in_.size);
    }
  }

  File file_;
  Buffer<char> buffer_{room};
  Window in_ = {buffer_.data(), 0};
  bool is_archive_ = false;
  Decoder decoder_;
};

}  // namespace

std::unique_ptr<ByteStream> open_bytes(const std::filesystem::path& path) {
  return std::make_unique<FileStream>(path);
}

}  // namespace hottopixx
