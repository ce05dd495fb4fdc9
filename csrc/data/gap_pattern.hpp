// Holding entries out in the pattern of the gaps. A long gap is harder to fill than scattered ones,
// so a test on scattered entries would understate the error, and favour the wrong model.
#pragma once

#include <span>
#include <vector>

#include "runtime/random.hpp"

namespace hottopixx {

/// True if the gaps, which are flagged row by row, come in runs or in nearly empty rows far more
/// than scattered ones would.
bool are_clustered(const std::vector<bool>& is_gap, Index columns);

/// Flags, row by row, about `share` of the entries that are no gaps. They are copies of runs of
/// gaps down a column, and of runs of nearly empty rows, moved by multiples of `step` rows. With
/// no gaps to copy, they are scattered.
std::vector<bool> like_the_gaps(const std::vector<bool>& is_gap, Index columns, Index step,
                                double share, Random& random);

/// The same for a tensor, whose places are numbered with the last index fastest. `gaps` and the
/// result are in rising order. It has at most `wanted` places, which are copies of the gaps in some
/// slices, moved along the mode in which gaps least often follow each other.
std::vector<Index> like_the_gaps(std::span<const Index> gaps, std::span<const Index> shape,
                                 Index wanted, Random& random);

}  // namespace hottopixx
