// Numbers as programs, people and spreadsheets write them.
#pragma once

#include <optional>
#include <string_view>

namespace hottopixx {

/// Beyond what `std::from_chars` takes: a plus sign, Unicode's minus, Fortran's exponents (1.0D+03
/// and 1.0-100), a decimal comma, and with `digit_groups`, marks between groups of three digits.
/// A number too small for a double is zero, and one too large is infinite.
std::optional<double> parse_number(std::string_view text, char decimal, bool digit_groups);

/// True for an empty cell, and for the usual words for a missing value, such as NA.
bool is_missing(std::string_view text);

/// What a spreadsheet puts in place of a value, such as #N/A or #DIV/0!, in any language.
bool is_spreadsheet_error(std::string_view text);

}  // namespace hottopixx
