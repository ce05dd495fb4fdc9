// The MTTKRP of compressed fibres.
#include "methods/tensor/fibres.hpp"

namespace hottopixx {
namespace {

class SparseContraction final : public Contraction {
 public:
  SparseContraction(Run& run, std::shared_ptr<FibreLists> lists)
      : run_(run), lists_(std::move(lists)) {
    if (lists_->norm > 0) scale = 1 / lists_->norm, energy = 1;
    missing = lists_->missing;
    constexpr double sparse_cost = 8;  // A stored entry costs as much as so many dense ones.
    work = sparse_cost * static_cast<double>(lists_->stored);
  }

  void product(Index mode, const ModeFactors& factors, MatrixView<double> out) override {
    FibreList& list = *lists_->by_mode[mode];
    gap_energy = 0;
    list.fill_gaps([&](const std::int32_t* place) {
      double value = 0;
      for (Index k = 0; k < factors.cols; ++k) {
        double term = 1;
        for (Index n = 0; n < factors.order(); ++n) term *= factors.modes[n](place[n], k);
        value += term;
      }
      gap_energy += value * value;
      return value / scale;
    });
    list.reduce(run_, factors.modes, out, [&](const Fibres<double>& fibres, double* sum) {
      kernels<double>().fibre_sums(fibres, sum);
      for (Index k = 0; k < fibres.width; ++k) sum[k] *= scale;
    });
  }

  FibreLists* fibres() override { return lists_.get(); }

 private:
  Run& run_;
  std::shared_ptr<FibreLists> lists_;
};

}  // namespace

std::unique_ptr<Contraction> sparse_contraction(Run& run, std::shared_ptr<FibreLists> lists) {
  return std::make_unique<SparseContraction>(run, std::move(lists));
}

}  // namespace hottopixx
