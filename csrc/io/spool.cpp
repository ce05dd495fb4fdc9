#include "io/spool.hpp"

#include <cstring>

#include "runtime/system.hpp"
#include "runtime/text.hpp"
#include "runtime/threads.hpp"

namespace hottopixx {

Spool::Record Spool::add(std::span<const Bytes> parts) {
  Index size = 0;
  for (const Bytes& part : parts) size += part.size;
  Record record;
  bool is_resident = false;
  {
    const std::lock_guard lock(mutex_);
    is_resident = size <= room_;
    if (is_resident) {
      room_ -= size;
    } else {
      if (!file_) file_.emplace(File::scratch(folder_));
      record.offset = std::exchange(file_size_, file_size_ + size);
    }
  }
  if (is_resident) record.memory = Buffer<char>(size);
  Index at = 0;
  for (const Bytes& part : parts) {
    if (part.size == 0) continue;
    if (is_resident) std::memcpy(record.memory.data() + at, part.data, part.size);
    if (!is_resident) file_->write_at(record.offset + at, part.data, part.size);
    at += part.size;
  }
  return record;
}

void Spool::copy(const Record& record, Index offset, void* into, Index size, int threads) const {
  parallel_ranges(threads, size, Index{1} << 21, [&](Range bytes) {
    char* const to = static_cast<char*>(into) + bytes.begin;
    if (record.memory.size() > 0) {
      std::memcpy(to, record.memory.data() + offset + bytes.begin, bytes.size());
    } else {
      file_->read_at(record.offset + offset + bytes.begin, to, bytes.size());
    }
  });
}

void Spool::require_unchanged() const {
  if (!version_) return;
  require(file_->version() == *version_, file_->name(),
          " has changed since it was opened; open it again");
}

void Spool::discard(Record& record, Index size) {
  constexpr Index worthwhile = 1 << 16;
  if (record.memory.size() == 0 || size - record.discarded < worthwhile) return;
  record.discarded += static_cast<Index>(
      release_pages(record.memory.data() + record.discarded, size - record.discarded));
}

}  // namespace hottopixx
