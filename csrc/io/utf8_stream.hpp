#pragma once

#include "hottopixx/io.hpp"

namespace hottopixx {

/// Drops a byte-order mark, and turns UTF-16, with or without one, into UTF-8. Other bytes pass.
class Utf8Stream final : public ByteStream {
 public:
  explicit Utf8Stream(ByteStream& bytes) : bytes_(bytes) {}

  Index read(char* into, Index size) override;

 private:
  enum class Encoding { unknown, bytes, little_endian, big_endian };

  bool read_more(Index size);
  void detect();
  void transcode();

  ByteStream& bytes_;
  Encoding encoding_ = Encoding::unknown;
  std::string raw_;    // Read, and not yet decoded.
  std::string ready_;  // Decoded, and handed out up to `taken_`.
  std::size_t taken_ = 0;
};

}  // namespace hottopixx
