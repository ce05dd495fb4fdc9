// From documents to blocks of word counts, in one reading of the text and in bounded memory.
#pragma once

#include <functional>
#include <optional>

#include "hottopixx/io.hpp"
#include "io/normaliser.hpp"
#include "io/tokenizer.hpp"
#include "runtime/names.hpp"

namespace hottopixx {

/// Some documents, end to end. A megabyte or so makes a good task.
struct Documents {
  std::string text;
  std::vector<Index> ends;
};

/// In their normal form, if there is a normaliser.
Documents joined(std::span<const std::string_view> texts, Normaliser* normaliser);

/// Gives the next documents, or none at the end. Only the calling thread uses it.
using DocumentReader = std::function<Documents()>;

inline Names<WordRule> names_of(WordRule) {
  using enum WordRule;
  return {{"letters", letters}, {"words", words}, {"tokens", tokens}};
}

struct VocabularyOptions {
  Index min_documents = 1;
  Index max_words = 0;     ///< Those in the most documents are kept.
  std::string stop_words;  ///< A text, whose words are left out.
  /// These words are the columns, whatever the other options say.
  std::optional<std::vector<std::string>> given = {};
  WordRule rule = WordRule::words;
  bool phrases = true;  ///< Pairs of words that go together get columns too, after the words.
};

struct WordCounts {
  Blocks<float> blocks;
  std::vector<std::string> words;  ///< Those in the most documents come first.
  Index empty_documents = 0;       ///< They have none of the words.
  double known_share = 1;          ///< Of all the words in the text, those in the vocabulary.
};

WordCounts count_words(const DocumentReader& read, const Alphabet& alphabet,
                       const VocabularyOptions& vocabulary, const LoadOptions& load);

}  // namespace hottopixx
