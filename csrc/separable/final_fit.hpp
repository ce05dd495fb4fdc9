// From a set of anchors to a result, measured on all the data.
#pragma once

#include <span>

#include "core/rescaled_blocks.hpp"
#include "hottopixx/separable.hpp"

namespace hottopixx {

/// Orders the anchors by importance, fits every feature to them, and measures the error at each
/// rank. `loss` is not `automatic`.
template <class T>
SeparableFit<T> final_fit(Run& run, const RescaledBlocks<T>& data, std::span<const Index> anchors,
                          Loss loss, Weights weights);

}  // namespace hottopixx
