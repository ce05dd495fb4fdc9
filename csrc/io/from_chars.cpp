#include "io/from_chars.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

namespace hottopixx {
namespace {

/// The text that is still to be read.
struct Unread {
  /// Passes a word that is given in lower case, in either case.
  bool pass(std::string_view word) {
    const auto is_alike = [](char c, char lower) {
      return c == lower || (lower >= 'a' && c == lower - 32);
    };
    const bool is_there = std::ranges::equal(text.substr(0, word.size()), word, is_alike);
    text.remove_prefix(is_there ? word.size() : 0);
    return is_there;
  }

  std::string_view pass_any_of(std::string_view letters) {
    const std::string_view passed = text.substr(0, text.find_first_not_of(letters));
    text.remove_prefix(passed.size());
    return passed;
  }

  std::string_view pass_digits() { return pass_any_of("0123456789"); }

  /// It is 0, and nothing is passed, unless a whole exponent follows.
  std::int64_t pass_exponent() {
    constexpr std::int64_t beyond_any_text = std::int64_t{1} << 50;
    Unread rest = *this;
    if (!rest.pass("e")) return 0;
    const bool is_negative = !rest.pass("+") && rest.pass("-");
    const std::string_view digits = rest.pass_digits();
    std::int64_t size = 0;
    for (const char digit : digits) size = std::min(beyond_any_text, 10 * size + (digit - '0'));
    if (!digits.empty()) *this = rest;
    return is_negative ? -size : size;
  }

  void pass_payload_of_nan() {
    Unread rest = *this;
    if (!rest.pass("(")) return;
    rest.pass_any_of("0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");
    if (rest.pass(")")) *this = rest;
  }

  std::string_view text;
};

}  // namespace

std::from_chars_result double_from_chars_by_strtod(const char* first, const char* last,
                                                   double& value) {
  Unread unread = {{first, last}};
  const double sign = unread.pass("-") ? -1 : 1;
  double size = 0;
  if (unread.pass("infinity") || unread.pass("inf")) {
    size = HUGE_VAL;
  } else if (unread.pass("nan")) {
    unread.pass_payload_of_nan();
    size = NAN;
  } else {
    std::string digits(unread.pass_digits());
    const std::string_view fraction = unread.pass(".") ? unread.pass_digits() : "";
    if ((digits += fraction).empty()) return {first, std::errc::invalid_argument};
    const bool is_zero = digits.find_first_not_of('0') == digits.npos;
    // Without a decimal mark, the locale has no say.
    (digits += 'e') += std::to_string(unread.pass_exponent() - std::ssize(fraction));
    size = std::strtod(digits.c_str(), nullptr);
    if (std::isinf(size) || (size == 0 && !is_zero))
      return {unread.text.data(), std::errc::result_out_of_range};
  }
  value = sign * size;
  return {unread.text.data(), std::errc()};
}

}  // namespace hottopixx
