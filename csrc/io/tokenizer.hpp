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
  /// such as its lower case. The bit between them is set if normalisation may change the character
  /// or join it to the one before. Those beyond the table are separators.
  explicit Alphabet(std::span<const std::uint32_t> entries) : entries_(entries) {}

  std::pair<Kind, char32_t> operator[](char32_t code) const {
    const std::uint32_t entry = code < entries_.size() ? entries_[code] : 0;
    return {static_cast<Kind>(entry >> 24), entry & (unsettled - 1)};
  }

  bool is_settled(char32_t code) const {
    return code >= entries_.size() || (entries_[code] & unsettled) == 0;
  }

  /// The same of the text's first code point, which it removes.
  std::pair<Kind, char32_t> take(std::string_view& text) const {
    return (*this)[text.empty() ? 0 : take_code_point(text)];
  }

  /// True unless the text goes on with a letter or a digit.
  bool ends_word(std::string_view text) const {
    const Kind next = take(text).first;
    return next != letter && next != digit;
  }

 private:
  static constexpr std::uint32_t unsettled = 1 << 23;

  std::span<const std::uint32_t> entries_;
};

enum class WordRule {
  letters,  ///< A word is a run of two or more letters and digits that starts with a letter.
  words,    ///< It may also be such as C++, C#, 5G, U.S. or don't, and loses an ending such as 've.
  tokens,   ///< The text is tokens, each ended by a zero byte, which stay as they are.
};

/// A word as it is being read.
class Word {
 public:
  Word(const Alphabet& alphabet, WordRule rule) : alphabet_(alphabet), rule_(rule) {}

  Alphabet::Kind kind() const { return first_; }
  Index length() const { return length_; }

  void add(Alphabet::Kind kind, char32_t code) {
    if (length_ == 0) first_ = kind;
    has_letter_ |= kind == Alphabet::letter;
    if (++length_ <= longest) size_ = put_code_point(&bytes_[size_], code) - bytes_.data();
  }

  /// Takes from the text what belongs to the word, although it begins with this separator.
  void take_marks(char32_t mark, std::string_view& text) {
    if (rule_ != WordRule::words || first_ != Alphabet::letter) return;
    if (mark == '+' && text.starts_with('+')) text.remove_prefix(1), add_marks("++");
    if (mark == '#' && length_ == 1 && !starts_with_letter(text)) add_marks("#");
    if (mark == '.' && length_ == 1) take_initials(text);
    if (mark == '\'' || mark == U'\u2019') take_ending(text);
  }

  /// Returns the word, or nothing if the run was none, and begins the next.
  std::string_view finish() {
    constexpr Index longest_code =
        5;  // A longer run that starts with a digit is a number or a hash.
    const bool is_code = rule_ == WordRule::words && has_letter_ && length_ <= longest_code;
    const bool is_word = first_ == Alphabet::letter  ? length_ > 1 && length_ <= longest
                         : first_ == Alphabet::digit ? is_code
                                                     : length_ == 1;
    const std::string_view word(bytes_.data(), is_word ? size_ : 0);
    // Folding the case has made a final sigma an inner one.
    if (rule_ == WordRule::words && word.ends_with("\xcf\x83")) bytes_[size_ - 1] = '\x82';
    size_ = length_ = 0, first_ = Alphabet::separator, has_letter_ = false;
    return word;
  }

 private:
  static constexpr Index longest = 40;  // In characters. A longer run is a hash or an encoded file.

  bool starts_with_letter(std::string_view text) const {
    return alphabet_.take(text).first == Alphabet::letter;
  }

  void add_marks(std::string_view marks) {
    for (const char mark : marks) add(Alphabet::letter, mark);
  }

  /// Single letters with a point after each, of which the last may be missing.
  void take_initials(std::string_view& text) {
    for (bool has_point = true; has_point;) {
      std::string_view rest = text;
      const auto [kind, code] = alphabet_.take(rest);
      if (kind != Alphabet::letter || !alphabet_.ends_word(rest)) break;
      add_marks("."), add(kind, code);
      has_point = rest.starts_with('.');
      text = rest.substr(has_point);
    }
    if (length_ > 1) add_marks(".");
  }

  /// English endings of one letter are no words anyway. That of "won't" makes another word of it.
  void take_ending(std::string_view& text) {
    for (const std::string_view ending : {"t", "ve", "ll", "re"}) {
      std::string_view rest = text;
      const auto is_next = [&](char32_t code) { return alphabet_.take(rest).second == code; };
      if (!std::ranges::all_of(ending, is_next) || !alphabet_.ends_word(rest)) continue;
      if (ending == "t") add_marks("'t");
      text = rest;
      return;
    }
  }

  const Alphabet& alphabet_;
  const WordRule rule_;
  std::array<char, 4 * longest + 1> bytes_;
  Index size_ = 0, length_ = 0;
  Alphabet::Kind first_ = Alphabet::separator;
  bool has_letter_ = false;
};

/// Calls `visit(word, is_joined)` on each word. It is joined if just one space or hyphen parts it
/// from the word before. Scripts that are written without spaces give each pair of neighbouring
/// characters instead.
template <class Visit>
void for_words(const Alphabet& alphabet, WordRule rule, std::string_view text, Visit visit) {
  if (rule == WordRule::tokens) {
    for (std::size_t end; (end = text.find('\0')) != text.npos; text.remove_prefix(end + 1)) {
      if (end > 0) visit(text.substr(0, end), false);
    }
    return;
  }
  Word word(alphabet, rule);
  bool is_joined = false;
  const auto finish = [&](bool joins_next) {
    const bool is_spaced = word.kind() != Alphabet::unspaced;
    const std::string_view found = word.finish();
    if (!found.empty()) visit(found, is_joined && is_spaced);
    is_joined = joins_next && is_spaced && !found.empty();
  };

  char32_t previous = 0;
  while (!text.empty()) {
    const char32_t raw = take_code_point(text);
    const auto [kind, code] = alphabet[raw];
    if (kind == Alphabet::ignored) continue;
    if (kind == Alphabet::separator) {
      const bool joins = raw == ' ' || raw == '-';
      if (!joins) word.take_marks(raw, text);
      finish(joins);
      continue;
    }
    if (word.length() > 0 && (kind == Alphabet::unspaced) != (word.kind() == Alphabet::unspaced))
      finish(false);
    word.add(kind, code);
    if (kind == Alphabet::unspaced && word.length() > 1) {
      std::array<char, 8> pair;
      const char* const end = put_code_point(put_code_point(pair.data(), previous), code);
      visit(std::string_view(pair.data(), end - pair.data()), false);
    }
    previous = code;
  }
  finish(false);
}

}  // namespace hottopixx
