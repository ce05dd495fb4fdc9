#include "io/numbers.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "io/from_chars.hpp"

namespace hottopixx {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool skip(std::string_view& text, std::string_view prefix) {
  return text.starts_with(prefix) && (text.remove_prefix(prefix.size()), true);
}

std::size_t count_digits(std::string_view text) {
  return std::ranges::find_if_not(text, is_digit) - text.begin();
}

/// Moves the digits at the front of `text` to the end of `plain`, and returns how many.
std::size_t move_digits(std::string_view& text, std::string& plain) {
  const std::size_t count = count_digits(text);
  plain += text.substr(0, count);
  text.remove_prefix(count);
  return count;
}

/// Whether a number in the form of `from_chars`, and out of a double's range, is above that range.
bool is_huge(std::string_view plain) {
  const std::size_t e = std::min(plain.find('e'), plain.size());
  const auto point = static_cast<double>(std::min(plain.find('.'), e));
  double exponent = 0;
  for (const char c : plain.substr(e))
    exponent = is_digit(c) ? 10 * exponent + (c - '0') : exponent;
  if (plain.find('-') != plain.npos) exponent = -exponent;
  return exponent + point > static_cast<double>(plain.find_first_of("123456789"));
}

}  // namespace

std::optional<double> parse_number(std::string_view text, char decimal, bool digit_groups) {
  const bool is_negative = skip(text, "-") || skip(text, "−");
  if (!is_negative) skip(text, "+");

  std::string plain;
  const std::size_t leading = move_digits(text, plain);
  if (digit_groups && leading >= 1 && leading <= 3 && plain[0] != '0') {
    for (const std::string_view mark :
         {decimal == '.' ? "," : ".", " ", "'", "\u00a0", "\u202f", "\u2019"}) {
      while (text.starts_with(mark) && count_digits(text.substr(mark.size())) == 3) {
        skip(text, mark);
        move_digits(text, plain);
      }
    }
  }
  const bool has_point = skip(text, {&decimal, 1});
  if (has_point) move_digits(text, plain += '.');

  if (plain.empty() && !text.starts_with('-') && !text.starts_with('.')) {
    plain = text;  // inf or nan, if anything.
  } else if (!text.empty()) {
    const bool has_letter = std::string_view("eEdDqQ").find(text[0]) != text.npos;
    // Fortran leaves the letter out to make room for a third digit.
    const bool is_bare = has_point && text.size() == 4 && (text[0] == '+' || text[0] == '-');
    if (!has_letter && !is_bare) return std::nullopt;
    (plain += 'e') += text.substr(has_letter);
  }

  double value = 0;
  const char* const end = plain.data() + plain.size();
  const auto [stop, error] = double_from_chars(plain.data(), end, value);
  if (stop != end || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc::result_out_of_range) value = is_huge(plain) ? HUGE_VAL : 0;
  return is_negative ? -value : value;
}

bool is_spreadsheet_error(std::string_view text) {
  if (!skip(text, "#")) return false;
  // Not available, in English, German, the Romance languages and Dutch.
  constexpr std::string_view unmarked[] = {"N/A", "n/a", "NA", "NV", "N/D", "N/B"};
  if (std::ranges::count(unmarked, text)) return true;
  const auto is_prose = [](char c) { return c == ' ' || (c >= 'a' && c <= 'z'); };
  return text.size() > 3 && (text.back() == '!' || text.back() == '?') &&
         std::ranges::none_of(text, is_prose);
}

bool is_missing(std::string_view text) {
  if (is_spreadsheet_error(text)) return true;
  constexpr std::string_view words[] = {"",     "na",   "n/a", "#n/a", "<na>",
                                        "null", "none", "?",   "\\n"};
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c; };
  return std::ranges::any_of(words,
                             [&](auto word) { return std::ranges::equal(text, word, {}, lower); });
}

}  // namespace hottopixx
