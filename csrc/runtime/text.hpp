// Building messages.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace hottopixx {

template <class... Parts>
[[gnu::cold, gnu::noinline]] std::string concat(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// Throws `std::invalid_argument` with the message unless the rule holds.
template <class... Parts>
void require(bool rule, const Parts&... message) {
  if (!rule) throw std::invalid_argument(concat(message...));
}

}  // namespace hottopixx
