// Rescaling that is applied to each block as it is read, such as TF-IDF.
#pragma once

#include <vector>

#include "hottopixx/blocks.hpp"

namespace hottopixx {

/// The steps apply in this order.
struct Scaling {
  bool log = false;                          ///< x becomes log(1 + x).
  std::vector<double> feature_factors = {};  ///< One per feature, or none.
  bool unit_rows = false;                    ///< Each sample gets a Euclidean length of one.
};

/// `data` must outlive the result. A sample with a negative or non-finite entry is passed on as it
/// is, so that a solver's error names the true value.
template <class T>
Blocks<T> scaled_blocks(const BlockSource<T>& data, Scaling scaling);

}  // namespace hottopixx
