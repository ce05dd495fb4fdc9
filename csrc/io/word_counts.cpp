// Each batch of documents is split into the words of a vocabulary of its own, and stored with it.
// Once all are read the common vocabulary is known, and the batches are translated and counted.
#include "io/word_counts.hpp"

#include <climits>

#include "data/blocks.hpp"
#include "data/ranking.hpp"
#include "io/budget.hpp"
#include "io/phrases.hpp"
#include "io/stored_blocks.hpp"
#include "runtime/text.hpp"

namespace hottopixx {
namespace {

/// Some documents, in their own words.
struct Batch : Tokens {
  WordTable words;
  std::vector<Index> documents_with;  // Per word.
};

Batch split_batch(const Documents& documents, const Alphabet& alphabet, WordRule rule) {
  Batch batch;
  Indices latest;  // The end of the last document with each word.
  Index start = 0;
  for (const Index end : documents.ends) {
    const std::string_view text = std::string_view(documents.text).substr(start, end - start);
    for_words(alphabet, rule, text, [&](std::string_view word, bool is_joined) {
      const Index number = batch.words.add(word);
      if (number == std::ssize(latest)) latest.push_back(-1), batch.documents_with.push_back(0);
      batch.documents_with[number] += std::exchange(latest[number], end) != end;
      batch.tokens.emplace_back(number, is_joined);
    });
    batch.ends.push_back(std::ssize(batch.tokens));
    start = end;
  }
  return batch;
}

/// A batch in a spool: its documents' ends, its tokens, and its words with a zero after each.
class StoredBatch {
 public:
  StoredBatch() = default;
  StoredBatch(Spool& spool, const Batch& batch)
      : documents_(std::ssize(batch.ends)), tokens_(std::ssize(batch.tokens)) {
    std::string words;
    for (Index w = 0; w < batch.words.size(); ++w) (words += batch.words[w]) += '\0';
    letters_ = std::ssize(words);
    record_ = spool.add(std::array{bytes_of(batch.ends.data(), documents_),
                                   bytes_of(batch.tokens.data(), tokens_),
                                   bytes_of(words.data(), letters_)});
  }

  Index size() const { return documents_ + tokens_; }

  /// With the vocabulary's numbers.
  Tokens translated(const WordTable& vocabulary, const Spool& spool) const {
    Tokens text = {std::vector<Token>(tokens_), std::vector<Index>(documents_)};
    std::string words(letters_, ' ');
    const Index of_ends = documents_ * Index{sizeof(Index)},
                of_tokens = tokens_ * Index{sizeof(Token)};
    spool.copy(record_, 0, text.ends.data(), of_ends);
    spool.copy(record_, of_ends, text.tokens.data(), of_tokens);
    spool.copy(record_, of_ends + of_tokens, words.data(), letters_);
    Indices columns;
    for (std::string_view rest = words; !rest.empty(); rest.remove_prefix(rest.find('\0') + 1))
      columns.push_back(vocabulary.find(rest.substr(0, rest.find('\0'))));
    for (Token& token : text.tokens) token = {columns[token.word()], token.is_joined()};
    return text;
  }

 private:
  Index documents_ = 0, tokens_ = 0, letters_ = 0;
  Spool::Record record_;
};

/// Sparse rows.
struct Tallies {
  std::vector<std::pair<std::int32_t, std::int32_t>> tallies;  // A column and its count.
  std::vector<Index> ends;
  Index words = 0, unknown = 0;  // In all the text.
};

/// The words of a phrase count on their own too.
Tallies tally(const Tokens& text, const PhraseTable& phrases, Index columns) {
  Tallies rows;
  std::vector<std::int32_t> counts(columns);
  std::vector<std::int32_t> present;
  const auto count = [&](Index column) {
    if (column != WordTable::absent && counts[column]++ == 0)
      present.push_back(static_cast<std::int32_t>(column));
  };
  for (Index e = 0; const Index end : text.ends) {
    for (; e < end; ++e) {
      count(text.tokens[e].word());
      ++rows.words, rows.unknown += text.tokens[e].word() == WordTable::absent;
      if (e + 1 < end) count(phrases.find(text.tokens[e], text.tokens[e + 1]));
    }
    std::ranges::sort(present);
    for (const std::int32_t j : present) rows.tallies.emplace_back(j, std::exchange(counts[j], 0));
    present.clear();
    rows.ends.push_back(std::ssize(rows.tallies));
  }
  return rows;
}

/// In how many documents each word is. If the words outgrow their room, the rarer half is
/// forgotten. That may lower a word's standing here, but never its counts.
class Census {
 public:
  explicit Census(Index room_bytes) : room_(room_bytes) {}

  void add(const Batch& batch) {
    for (Index w = 0; w < batch.words.size(); ++w) {
      const Index number = words_.add(batch.words[w]);
      documents_with_.resize(words_.size());
      documents_with_[number] += static_cast<double>(batch.documents_with[w]);
      if (words_.bytes() > room_) keep_commonest(words_.size() / 2);
    }
  }

  WordTable vocabulary(const VocabularyOptions& options, const Alphabet& alphabet) && {
    for_words(alphabet, options.rule, options.stop_words, [&](std::string_view word, bool) {
      if (const Index w = words_.find(word); w != WordTable::absent) documents_with_[w] = 0;
    });
    for (double& count : documents_with_)
      count *= count >= static_cast<double>(options.min_documents);
    keep_commonest(options.max_words);
    return std::move(words_);
  }

 private:
  void keep_commonest(Index count) {
    const Indices kept = largest(documents_with_, count);
    WordTable words;
    for (const Index w : kept) words.add(words_[w]);
    words_ = std::move(words);
    documents_with_ = take(documents_with_, kept);
  }

  Index room_;
  WordTable words_;
  std::vector<double> documents_with_;
};

/// While the other threads count a wave of batches, and one takes the census of the wave before,
/// this one reads the next. The waves grow, so that all soon have work.
std::deque<StoredBatch> count_batches(Run& run, const DocumentReader& read,
                                      const Alphabet& alphabet, WordRule rule, Spool& spool,
                                      Census* census) {
  const Index most_bytes = Budget(run).workers() << 22;
  Index wave_bytes = 1 << 21;
  std::deque<StoredBatch> stored;
  std::vector<Documents> ahead;
  std::vector<Batch> counted;
  const auto take_census = [&](std::span<const Batch> batches) {
    for (const Batch& batch : batches) {
      if (census) census->add(batch);
    }
  };
  run.begin("read");
  do {
    std::vector<Documents> wave = std::exchange(ahead, {});
    const std::vector<Batch> behind = std::exchange(counted, std::vector<Batch>(wave.size()));
    const std::size_t first = stored.size();
    stored.resize(first + wave.size());
    const auto count = [&](Index task) {
      if (task == 0) return take_census(behind);
      const Index k = task - 1;
      counted[k] = split_batch(std::exchange(wave[k], {}), alphabet, rule);
      stored[first + k] = StoredBatch(spool, counted[k]);
    };
    parallel_for_beside(run.threads(), std::ssize(wave) + 1, count, [&] {
      for (Index bytes = 0; bytes < wave_bytes;) {
        Documents documents = read();
        if (documents.ends.empty()) break;
        bytes += std::ssize(documents.text) + 8 * std::ssize(documents.ends);
        ahead.push_back(std::move(documents));
      }
    });
    wave_bytes = std::min(2 * wave_bytes, most_bytes);
    run.advance();
  } while (!ahead.empty() || !counted.empty());
  return stored;
}

/// Phrases are sought in batches from all over the text, and take the places of the rarest words.
WordTable with_phrases(Run& run, const WordTable& words, const std::deque<StoredBatch>& stored,
                       const Spool& spool, const VocabularyOptions& options) {
  constexpr Index enough_tokens = 1 << 21, words_per_phrase = 10;
  Index all = 0;
  for (const StoredBatch& batch : stored) all += batch.size();
  const Index step = ceil_div(all + 1, enough_tokens);
  std::vector<Tokens> drawn(ceil_div(std::ssize(stored), step));
  run.for_each(std::ssize(drawn),
               [&](Index k) { drawn[k] = stored[k * step].translated(words, spool); });
  Tokens text;
  for (const Tokens& some : drawn) {
    for (const Index end : some.ends) text.ends.push_back(std::ssize(text.tokens) + end);
    text.tokens.insert(text.tokens.end(), some.tokens.begin(), some.tokens.end());
  }
  auto phrases = find_phrases(run, text, words.size(), options.min_documents);
  phrases.resize(std::min(std::ssize(phrases), options.max_words / words_per_phrase));

  WordTable vocabulary;
  const Index kept = std::min(words.size(), options.max_words - std::ssize(phrases));
  for (Index w = 0; w < kept; ++w) vocabulary.add(words[w]);
  for (const auto& [first, second] : phrases) {
    if (std::max(first, second) < kept) vocabulary.add(concat(words[first], ' ', words[second]));
  }
  return vocabulary;
}

/// Adds each group of batches to the blocks, as one. Returns how many documents are empty.
Index append_blocks(Run& run, std::span<Tallies> batches, std::span<const Range> groups,
                    StoredBlocks<float>& blocks) {
  std::deque<BlockBuffer<float>> buffers;
  std::vector<Block<float>> views;
  std::vector<std::pair<std::int32_t*, float*>> places;  // Of each batch's entries.
  Index empty = 0;
  for (const Range group : groups) {
    const std::span<const Tallies> own = batches.subspan(group.begin, group.size());
    Index rows = 0, entries = 0;
    for (const Tallies& batch : own)
      rows += std::ssize(batch.ends), entries += std::ssize(batch.tallies);
    require(entries <= INT_MAX, "a block of ", entries, " entries is too large");
    BlockBuffer<float>& buffer = buffers.emplace_back();
    std::int32_t* const indices = buffer.indices.reserve(entries);
    float* const values = buffer.values.reserve(entries);
    std::int32_t* offset = buffer.offsets.reserve(rows + 1);
    *offset = 0;
    views.push_back(
        SparseView<float, std::int32_t>{offset, indices, values, rows, blocks.features()});
    for (const Tallies& batch : own) {
      const Index start = *offset;
      places.emplace_back(indices + start, values + start);
      for (const Index end : batch.ends) {
        empty += start + end == *offset;
        *++offset = static_cast<std::int32_t>(start + end);
      }
    }
  }
  run.for_each(std::ssize(batches), [&](Index k) {
    auto [index, value] = places[k];
    for (const auto& [word, count] : std::exchange(batches[k].tallies, {}))
      *index++ = word, *value++ = static_cast<float>(count);
  });
  blocks.append<float>(run, views, /*may_be_dense=*/false);
  return empty;
}

}  // namespace

Documents joined(std::span<const std::string_view> texts, Normaliser* normaliser) {
  std::size_t size = 0;
  for (const std::string_view text : texts) size += text.size();
  Documents documents;
  documents.text.reserve(size + size / 16);  // Normal forms are seldom longer.
  for (const std::string_view text : texts) {
    normaliser ? normaliser->append(text, documents.text) : void(documents.text += text);
    documents.ends.push_back(std::ssize(documents.text));
  }
  return documents;
}

WordCounts count_words(const DocumentReader& read, const Alphabet& alphabet,
                       const VocabularyOptions& options, const LoadOptions& load) {
  Run run(load.run);
  const Budget budget(run);
  Spool spool(budget.resident_bytes(), load.scratch_folder);
  // With its spare capacity, and its copy as it is thinned, it takes about four times its room.
  constexpr Index most_room = Index{1} << 32;
  Census census(std::min(budget.working_bytes() / 16, most_room));
  std::deque<StoredBatch> stored =
      count_batches(run, read, alphabet, options.rule, spool, options.given ? nullptr : &census);

  WordTable vocabulary = std::move(census).vocabulary(options, alphabet);
  if (options.given) {
    for (const std::string& word : *options.given) {
      const Index column = vocabulary.size();
      require(vocabulary.add(word) == column, "the vocabulary has a word twice, at ", column);
    }
  }
  if (options.phrases && !options.given)
    vocabulary = with_phrases(run, vocabulary, stored, spool, options);
  const PhraseTable phrases(vocabulary);

  WordCounts counts;
  auto blocks = std::make_unique<StoredBlocks<float>>(vocabulary.size(), budget.resident_bytes(),
                                                      load.scratch_folder);
  Index words = 0, unknown = 0;
  // A block in the making takes about as much memory as four workers may.
  const Index most_groups = std::max<Index>(1, budget.workers() / 4);
  run.begin("sort");
  for (std::size_t first = 0, end = 0; first < stored.size(); first = end) {
    std::vector<Range> groups;
    while (end < stored.size() && std::ssize(groups) < most_groups) {
      const auto begin = static_cast<Index>(end - first);
      for (Index size = 0; end < stored.size() && size < block_entries;)
        size += stored[end++].size();
      groups.push_back({begin, static_cast<Index>(end - first)});
    }
    std::vector<Tallies> batches(end - first);
    run.for_each(std::ssize(batches), [&](Index k) {
      const StoredBatch batch = std::move(stored[first + k]);
      batches[k] = tally(batch.translated(vocabulary, spool), phrases, vocabulary.size());
    });
    for (const Tallies& batch : batches) words += batch.words, unknown += batch.unknown;
    counts.empty_documents += append_blocks(run, batches, groups, *blocks);
  }
  if (words > 0) counts.known_share = 1 - static_cast<double>(unknown) / static_cast<double>(words);
  counts.blocks = std::move(blocks);
  for (Index w = 0; w < vocabulary.size(); ++w) counts.words.emplace_back(vocabulary[w]);
  return counts;
}

}  // namespace hottopixx
