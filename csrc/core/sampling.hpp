// Drawing samples into memory, for the work that need not see them all.
#pragma once

#include "core/excerpt.hpp"
#include "hottopixx/remote.hpp"

namespace hottopixx {

/// How many samples, of that many stored entries each, make a draw of about `entries`, or one that
/// is small beside the memory budget. It is at least `fewest`, if there are as many.
Index samples_to_draw(Index samples, double entries_each, double entries, Index fewest,
                      Index memory_bytes);

/// Fills an empty `sample` with one row at random from each of `count` equal stretches of the data.
template <class T>
void draw_sample(Run& run, const BlockSource<T>& data, Index count, Excerpt<float>& sample);

/// A worker's share of that.
template <class T>
Reply answer_sampling(Run& run, const std::vector<Message>& arguments, const BlockSource<T>& part,
                      Index first_sample);

}  // namespace hottopixx
