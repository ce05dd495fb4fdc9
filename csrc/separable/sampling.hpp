// Drawing the samples that the search for anchors works on.
#pragma once

#include "core/excerpt.hpp"
#include "hottopixx/remote.hpp"

namespace hottopixx {

/// Adds to `sample` one row at random from each of `count` equal stretches of the data.
template <class T>
void draw_sample(Run& run, const BlockSource<T>& data, Index count, Excerpt<float>& sample);

/// A worker's share of that.
template <class T>
Reply answer_sampling(Run& run, const std::vector<Message>& arguments, const BlockSource<T>& part,
                      Index first_sample);

}  // namespace hottopixx
