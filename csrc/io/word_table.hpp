// A set of words, each with a number.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "hottopixx/matrix.hpp"

namespace hottopixx {

/// Words are numbered from 0 in the order in which they were first added. Their bytes lie end to
/// end, and an open-addressed table finds them.
class WordTable {
 public:
  static constexpr Index absent = -1;

  Index size() const { return std::ssize(ends_) - 1; }
  std::string_view operator[](Index number) const {
    return {letters_.data() + ends_[number], letters_.data() + ends_[number + 1]};
  }

  Index find(std::string_view word) const { return slots_[slot_of(word, hash_of(word))].number; }

  /// Returns the word's number, whether it is new or not.
  Index add(std::string_view word) {
    const std::uint32_t hash = hash_of(word);
    Slot& slot = slots_[slot_of(word, hash)];
    if (slot.number != absent) return slot.number;
    slot = {hash, static_cast<std::int32_t>(size())};
    letters_ += word;
    ends_.push_back(std::ssize(letters_));
    if (2 * size() > std::ssize(slots_)) grow();
    return size() - 1;
  }

  Index bytes() const { return std::ssize(letters_) + 8 * (size() + std::ssize(slots_)); }

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::int32_t number = absent;
  };

  /// FNV-1a, with its high half folded in, since the low bits choose the slot.
  static std::uint32_t hash_of(std::string_view word) {
    std::uint64_t hash = 0xcbf29ce484222325;
    for (const char byte : word) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
    return static_cast<std::uint32_t>(hash ^ hash >> 32);
  }

  std::size_t slot_of(std::string_view word, std::uint32_t hash) const {
    for (std::size_t at = hash;; ++at) {
      const Slot& slot = slots_[at &= slots_.size() - 1];
      if (slot.number == absent || (slot.hash == hash && (*this)[slot.number] == word)) return at;
    }
  }

  void grow() {
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    for (const Slot& slot : old) {
      if (slot.number != absent) slots_[slot_of((*this)[slot.number], slot.hash)] = slot;
    }
  }

  std::string letters_;
  std::vector<Index> ends_ = {0};
  std::vector<Slot> slots_ = std::vector<Slot>(16);
};

}  // namespace hottopixx
