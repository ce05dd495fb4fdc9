#include "io/normaliser.hpp"

#include <algorithm>
#include <cstring>

namespace hottopixx {
namespace {

/// Removes ASCII from the front, eight bytes at a time, but leaves the last character of it.
void skip_ascii(std::string_view& text) {
  std::size_t skipped = 0;
  for (std::uint64_t bytes; skipped + sizeof bytes <= text.size(); skipped += sizeof bytes) {
    std::memcpy(&bytes, &text[skipped], sizeof bytes);
    if (bytes & 0x8080808080808080) break;
  }
  text.remove_prefix(skipped - (skipped > 0));
}

/// The first part that looks like an entity of HTML, such as "&eacute;", or else the empty end.
std::string_view find_entity(std::string_view text) {
  constexpr std::size_t longest = 10;
  const auto is_inner = [](char c) {
    return c == '#' || ('0' <= c && c <= '9') || ('a' <= (c | 32) && (c | 32) <= 'z');
  };
  for (std::size_t at = 0; (at = text.find('&', at)) != text.npos; ++at) {
    const std::string_view rest = text.substr(at, longest);
    const auto end = std::find_if_not(rest.begin() + 1, rest.end(), is_inner);
    if (end != rest.end() && *end == ';') return {rest.begin(), end + 1};
  }
  return text.substr(text.size());
}

}  // namespace

void Normaliser::append(std::string_view text, std::string& to) {
  while (!text.empty()) {
    const std::string_view entity = find_entity(text), before(text.data(), entity.data());
    append_plain(before, to);
    if (!entity.empty()) to += form_of(entity);
    text.remove_prefix(before.size() + entity.size());
  }
}

void Normaliser::append_plain(std::string_view text, std::string& to) {
  while (!text.empty()) {
    const char* const begin = text.data();
    const std::string_view run = take_run(text);
    to.append(begin, run.data());
    if (!run.empty()) to += form_of(run);
  }
}

std::string_view Normaliser::take_run(std::string_view& text) const {
  for (const char* before = text.data(); !text.empty();) {
    skip_ascii(text);
    const char* const here = text.data();
    if (alphabet_.is_settled(take_code_point(text))) {
      before = here;
      continue;
    }
    for (auto rest = text; !rest.empty() && !alphabet_.is_settled(take_code_point(rest));)
      text = rest;
    return {before, text.data()};
  }
  return text;
}

const std::string& Normaliser::form_of(std::string_view run) {
  constexpr Index most_bytes = 1 << 20;
  if (const Index known = runs_.find(run); known != WordTable::absent) return forms_[known];
  if (runs_.bytes() > most_bytes) runs_ = {}, forms_.clear();
  forms_.push_back(normal_form_(run));
  runs_.add(run);
  return forms_.back();
}

}  // namespace hottopixx
