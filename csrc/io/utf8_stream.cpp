#include "io/utf8_stream.hpp"

#include "io/utf8.hpp"
#include "runtime/text.hpp"

namespace hottopixx {

Index Utf8Stream::read(char* into, Index size) {
  if (encoding_ == Encoding::unknown) detect();
  while (taken_ == ready_.size()) {
    if (encoding_ == Encoding::bytes) return bytes_.read(into, size);
    const bool has_more = read_more(1 << 18);
    transcode();
    if (has_more || !ready_.empty()) continue;
    require(raw_.empty(), "the UTF-16 text ends in the middle of a character");
    return 0;
  }
  const std::size_t count = ready_.copy(into, size, taken_);
  taken_ += count;
  return static_cast<Index>(count);
}

bool Utf8Stream::read_more(Index size) {
  const std::size_t before = raw_.size();
  raw_.resize(before + size);
  raw_.resize(before + bytes_.read(raw_.data() + before, size));
  return raw_.size() > before;
}

void Utf8Stream::detect() {
  while (raw_.size() < 4 && read_more(4)) {
  }
  const auto drops = [&](std::string_view mark) {
    return raw_.starts_with(mark) && (raw_.erase(0, mark.size()), true);
  };
  // With no mark, the first character is taken to be ASCII, and its zero byte tells the order.
  if (drops("\xff\xfe") || (raw_.size() >= 2 && raw_[0] != 0 && raw_[1] == 0)) {
    encoding_ = Encoding::little_endian;
  } else if (drops("\xfe\xff") || (raw_.size() >= 2 && raw_[0] == 0 && raw_[1] != 0)) {
    encoding_ = Encoding::big_endian;
  } else {
    drops("\xef\xbb\xbf");
    encoding_ = Encoding::bytes;
    ready_ = std::move(raw_);
  }
}

void Utf8Stream::transcode() {
  const std::size_t high = encoding_ == Encoding::little_endian;
  const auto unit = [&](std::size_t at) -> char32_t {
    return static_cast<unsigned char>(raw_[at + high]) << 8 |
           static_cast<unsigned char>(raw_[at + 1 - high]);
  };
  ready_.clear();
  taken_ = 0;
  std::size_t at = 0;
  for (; at + 2 <= raw_.size(); at += 2) {
    char32_t code = unit(at);
    if (code >> 10 == 0xd800 >> 10) {
      if (at + 4 > raw_.size()) break;
      if (unit(at + 2) >> 10 == 0xdc00 >> 10)
        code = 0x10000 + ((code & 0x3ff) << 10 | (unit(at += 2) & 0x3ff));
    }
    char bytes[4];
    ready_.append(bytes, put_code_point(bytes, code >> 11 == 0xd800 >> 11 ? 0xfffd : code));
  }
  raw_.erase(0, at);
}

}  // namespace hottopixx
