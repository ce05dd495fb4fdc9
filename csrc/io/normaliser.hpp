// The normalisation of text, of which all but a few characters are normal already.
#pragma once

#include <functional>

#include "io/tokenizer.hpp"
#include "io/word_table.hpp"

namespace hottopixx {

/// The normal form of a short text. It is the caller's, who has the Unicode tables.
using NormalForm = std::function<std::string(std::string_view)>;

/// Only an entity of HTML can change, or a run of unsettled characters with the one before it. Such
/// runs are short and recur, so their normal forms are asked for once and remembered.
class Normaliser {
 public:
  Normaliser(const Alphabet& alphabet, NormalForm normal_form)
      : alphabet_(alphabet), normal_form_(std::move(normal_form)) {}

  /// Appends the normal form of the text.
  void append(std::string_view text, std::string& to);

 private:
  void append_plain(std::string_view text, std::string& to);

  /// Removes the text up to the end of its first such run, and returns that run, or an empty one.
  std::string_view take_run(std::string_view& text) const;

  const std::string& form_of(std::string_view run);

  const Alphabet& alphabet_;
  NormalForm normal_form_;
  WordTable runs_;
  std::vector<std::string> forms_;
};

}  // namespace hottopixx
