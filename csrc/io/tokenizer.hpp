// From UTF-8 text to words.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>

#include "hottopixx/matrix.hpp"
#include "io/utf8.hpp"

namespace hottopixx {

/// What each code point is to a word. It is the caller's, who has the Unicode tables.
class Alphabet {
 public:
  enum Kind { separator, letter, digit, unspaced, ignored };

  /// An entry holds the kind in its top byte, and below it the code point that stands for this one,
  /// such as its lower case. Those beyond the table are separators.
  explicit Alphabet(std::span<const std::uint32_t> entries) : entries_(entries) {}

  std::pair<Kind, char32_t> operator[](char32_t code) const {
    const std::uint32_t entry = code < entries_.size() ? entries_[code] : 0;
    return {static_cast<Kind>(entry >> 24), entry & 0xffffff};
  }

 private:
  std::span<const std::uint32_t> entries_;
};

/// Calls `visit(word)` on each run of two or more letters and digits that starts with a letter.
/// Scripts that are written without spaces give each pair of neighbouring characters instead.
template <class Visit>
void for_words(const Alphabet& alphabet, std::string_view text, Visit visit) {
  constexpr Index longest = 40;  // In characters. A longer run is a hash or an encoded file.
  std::array<char, 4 * (longest + 1)> word;
  char* end = word.data();
  Index length = 0;
  Alphabet::Kind first = Alphabet::separator;
  const auto finish = [&] {
    const bool is_word = first == Alphabet::letter ? length > 1 && length <= longest
                                                   : first == Alphabet::unspaced && length == 1;
    if (is_word) visit(std::string_view(word.data(), end));
    end = word.data(), length = 0, first = Alphabet::separator;
  };

  char32_t previous = 0;
  while (!text.empty()) {
    const auto [kind, code] = alphabet[take_code_point(text)];
    if (kind == Alphabet::ignored) continue;
    if (kind == Alphabet::separator) {
      if (length > 0) finish();
      continue;
    }
    if ((kind == Alphabet::unspaced) != (first == Alphabet::unspaced)) finish();
    if (length++ == 0) first = kind;
    if (kind == Alphabet::unspaced && length > 1) {
      end = put_code_point(put_code_point(word.data(), previous), code);
      visit(std::string_view(word.data(), end));
    } else if (length <= longest) {
      end = put_code_point(end, code);
    }
    previous = code;
  }
  finish();
}

}  // namespace hottopixx
