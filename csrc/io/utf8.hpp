// Code points to UTF-8 and back.
#pragma once

#include <bit>
#include <string_view>

namespace hottopixx {

/// Writes up to four bytes, and returns their end.
inline char* put_code_point(char* to, char32_t code) {
  if (code < 0x80) return *to = static_cast<char>(code), to + 1;
  const int trailing = 1 + (code >= 0x800) + (code >= 0x10000);
  *to++ = static_cast<char>(0xff80 >> trailing | code >> 6 * trailing);
  for (int k = trailing - 1; k >= 0; --k) *to++ = static_cast<char>(0x80 | (code >> 6 * k & 0x3f));
  return to;
}

/// Removes the first code point from the text. A byte that is not UTF-8 is taken for Latin-1.
inline char32_t take_code_point(std::string_view& text) {
  const auto lead = static_cast<unsigned char>(text.front());
  text.remove_prefix(1);
  if (lead < 0xc2 || lead > 0xf4) return lead;
  const std::size_t trailing = std::countl_one(lead) - 1;
  if (text.size() < trailing) return lead;
  char32_t code = lead & 0x3f >> trailing;
  for (const char byte : text.substr(0, trailing)) {
    if ((byte & 0xc0) != 0x80) return lead;
    code = code << 6 | (byte & 0x3f);
  }
  text.remove_prefix(trailing);
  return code;
}

}  // namespace hottopixx
