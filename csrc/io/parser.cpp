#include "io/parser.hpp"

#include "io/budget.hpp"
#include "io/chunks.hpp"

namespace hottopixx {
namespace {

void check_options(const TextOptions& text, const LoadOptions& load) {
  require(load.chunk_bytes >= 1 && load.chunk_bytes <= longest_line_bytes / 2, "chunk_bytes is ",
          load.chunk_bytes, ", but must be from 1 to ", longest_line_bytes / 2);
  require(text.index_base.value_or(0) == 0 || text.index_base == 1, "index_base is ",
          text.index_base.value_or(0), ", but must be 0 or 1");
  require(text.decimal == '.' || text.decimal == ',', "decimal is '", text.decimal,
          "', but must be '.' or ','");
  require(text.cols >= 0 && text.cols <= longest_side, "cols is ", text.cols,
          ", but must be from 0 to ", longest_side);
  require(text.rows >= 0 && text.rows <= longest_side, "rows is ", text.rows,
          ", but must be from 0 to ", longest_side);
  const std::string& mark = text.delimiter;
  require(mark.empty() || (mark.find_first_not_of(mark[0]) == mark.npos &&
                           mark.find_first_of("\r\n\"0123456789") == mark.npos),
          "the delimiter is ", in_quotes(mark),
          ", but must be one character, or a run of one, and no quote, digit or line end");
}

class Parser {
 public:
  Parser(Run& run, ByteStream& bytes, Grammar& grammar, const TextOptions& text,
         const LoadOptions& load)
      : run_(run),
        reader_(bytes, load.chunk_bytes, text.delimiter),
        grammar_(grammar),
        text_(text),
        chunk_bytes_(load.chunk_bytes) {
    const Budget budget(run);
    grammar.limit_sides(budget.working_bytes());
    tasks_.resize(2 * budget.workers());
    chunks_.resize(tasks_.size());
    next_.resize(tasks_.size());
  }

  Outline parse(const PieceSink& sink) {
    run_.begin("read");
    Index count = read_header(), parsed = 0, pieces = 0;
    while (count > 0 || parsed > 0) {
      Index next_count = 0;
      const auto read_ahead = [&] {
        // Very long lines make very large chunks, and fewer of those may be in the works.
        // The first waves are short, so that the threads do not wait for a whole one to be read.
        const Index most = std::min(std::ssize(next_), 2 * count);
        for (Index room = 2 * std::ssize(next_) * chunk_bytes_;
             room > 0 && next_count < most && reader_.next(next_[next_count]);) {
          room -= next_[next_count++].size();
        }
      };
      // Fresh pages would slow the reading down, so idle threads get those of the wave after next.
      const Index readied = reader_.has_ended() ? 0 : std::min(std::ssize(chunks_), 4 * count);
      const auto work = [&](Index t) {
        if (t < parsed) {  // The last wave's piece goes first, since the next takes its room.
          grammar_.renumber(tasks_[t].piece);
          sink(pieces + t, tasks_[t].piece);
        }
        if (t < count) parse_task(tasks_[t], chunks_[t]);
        if (t >= count && t < readied) reader_.make_room(chunks_[t]);
      };
      parallel_for_beside(run_.threads(), std::max({parsed, count, readied}), work, read_ahead);
      for (Index t = 0; t < count; ++t) join(tasks_[t]);
      run_.advance();
      pieces += std::exchange(parsed, std::exchange(count, next_count));
      std::swap(chunks_, next_);
      for (Task& task : tasks_) task.text = std::nullopt;
    }
    if (!reader_.damage().empty()) throw ParseError(lines_ + 1, reader_.damage());
    try {
      return grammar_.finish(records_);
    } catch (const std::invalid_argument& error) {
      throw ParseError(std::max<Index>(lines_, 1), error.what());
    }
  }

 private:
  struct Task {
    std::optional<std::string_view> text;  // The chunk's lines, less any of the header.
    Piece piece;
    Index lines = 0;
    bool has_failed = false;
  };

  /// Runs `read` on a cursor, and gives its errors their line in the whole file.
  template <class Read>
  Cursor at_file_line(std::string_view text, Read read) const {
    Cursor cursor(text, text_);
    try {
      read(cursor);
    } catch (const ParseError& error) {
      throw ParseError(lines_ + error.line, error.cause);
    }
    return cursor;
  }

  /// Leaves the start of the body in the first task, and returns how many tasks that is: 0 or 1.
  Index read_header() {
    while (reader_.next(chunks_[0])) {
      const Cursor stop = at_file_line(chunks_[0].lines(), [&](Cursor& cursor) {
        while (!cursor.at_text_end() && (lines_ + cursor.lines_passed() < text_.skip_lines ||
                                         grammar_.read_header_line(cursor))) {
          cursor.skip_line();
        }
      });
      lines_ += stop.lines_passed();
      tasks_[0].text = stop.rest();
      if (!stop.at_text_end()) return 1;
      run_.heartbeat();
    }
    return 0;
  }

  void parse_task(Task& task, Chunk& chunk) const {
    if (!task.text) task.text = chunk.lines();
    Cursor cursor(*task.text, text_);
    task.piece.clear();
    try {
      grammar_.parse(cursor, task.piece, std::numeric_limits<Index>::max());
    } catch (const ParseError&) {
      task.has_failed = true;
    }
    task.lines = cursor.lines_passed();
  }

  /// A task cannot know how many records or lines came before it. One that went wrong, or past the
  /// declared count, is parsed again here, where both are known, to find the file's first fault.
  void join(Task& task) {
    const Index most = grammar_.most_records() - records_;
    if (task.has_failed || task.piece.records > most) {
      task.piece.clear();
      at_file_line(*task.text, [&](Cursor& cursor) { grammar_.parse(cursor, task.piece, most); });
    }
    task.piece.first_record = records_;
    grammar_.join(task.piece);
    records_ += task.piece.records;
    lines_ += task.lines;
  }

  Run& run_;
  ChunkReader reader_;
  Grammar& grammar_;
  const TextOptions& text_;
  Index chunk_bytes_;
  std::vector<Task> tasks_;
  std::vector<Chunk> chunks_, next_;  // The wave's, and those that are being read.
  Index lines_ = 0;
  Index records_ = 0;
};

std::unique_ptr<Grammar> grammar_for(const TextOptions& text) {
  switch (text.format) {
    case TextFormat::matrix_market:
      return matrix_market_grammar(text);
    case TextFormat::svmlight:
      return svmlight_grammar(text);
    case TextFormat::uci:
      return uci_grammar(text);
    case TextFormat::cluto:
      return cluto_grammar(text);
    case TextFormat::table:
      return table_grammar(text);
    case TextFormat::triplets:
    case TextFormat::tns:
      break;
  }
  return triplets_grammar(text);
}

}  // namespace

Outline parse_text(Run& run, ByteStream& bytes, Grammar& grammar, const TextOptions& text,
                   const LoadOptions& load, const PieceSink& sink) {
  check_options(text, load);
  return Parser(run, bytes, grammar, text, load).parse(sink);
}

Outline parse_matrix(Run& run, ByteStream& bytes, const TextOptions& text, const LoadOptions& load,
                     const PieceSink& sink) {
  require(text.delimiter.empty() || text.format == TextFormat::triplets ||
              text.format == TextFormat::table,
          "only triplets and tables take a delimiter");
  return parse_text(run, bytes, *grammar_for(text), text, load, sink);
}

}  // namespace hottopixx
