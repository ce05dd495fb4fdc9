#pragma once

namespace hottopixx {

/// Each is t² / 2 for a residual t that is small beside the scale σ.
enum class RobustLoss {
  correntropy,  ///< σ² (1 - exp(-t² / σ²)) / 2
  cauchy,       ///< σ² log(1 + t² / σ²) / 2
  huber,        ///< t² / 2 up to σ, and then σ (|t| - σ / 2)
  squared,
};

}  // namespace hottopixx
