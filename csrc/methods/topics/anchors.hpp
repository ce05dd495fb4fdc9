// The corners of the simplex that the denoised features lie in, and the topics that they give.
#pragma once

#include "hottopixx/topics.hpp"
#include "methods/topics/denoising.hpp"

namespace hottopixx {

/// Those that the options give come first.
Indices find_anchors(Run& run, const Embedding& embedding, std::span<const Index> vocabulary,
                     const TopicOptions& options);

/// Splits each feature's mass among the topics, as the nonnegative fit of its place to the
/// anchors' places says. The result has a row per feature, in the room that the places had.
Factor<float> split_among_anchors(Run& run, Embedding embedding, std::span<const Index> anchors);

}  // namespace hottopixx
