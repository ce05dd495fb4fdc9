// Bro and Andersson's compression: a few sweeps of orthogonal iteration give each mode a basis that
// is well wider than its rank, and the tensor in those bases is a small fraction of its size.
#include "methods/tensor/projection.hpp"

namespace hottopixx {
namespace {

class CompressedProjection final : public TensorProjection {
 public:
  CompressedProjection(Run& run, Factors bases, SmallTensor values)
      : run_(run),
        bases_(std::move(bases)),
        values_(std::move(values)),
        tensor_{values_.shape, values_.entries.data()},
        small_(projection_of(run, tensor_)) {
    small_->scale = 1;  // Its values have been scaled already.
    energy = 1, work = small_->work;
  }

  Projected project(Index mode, const Factors& factors) override {
    within_.resize(factors.size());
    for (Index n = 0; n < std::ssize(factors); ++n) {
      within_[n] = Factor<double>(bases_[n].cols, factors[n].cols);
      if (n != mode) gemm(1, bases_[n].transposed(), factors[n], 0, within_[n]);
    }
    Projected projected = small_->project(mode, within_);
    const Index rows = bases_[mode].rows, cols = projected.rows.cols;
    const MatrixView<double> whole = {room_.reserve(rows * cols), rows, cols};
    run_.for_ranges(rows, 64, [&](Range some) {
      gemm(1, bases_[mode].slice_rows(some), projected.rows, 0, whole.slice_rows(some));
    });
    return {std::move(projected.modes), whole};
  }

  void fill_gaps(const SmallTensor&, const Factors&) override {}

 private:
  Run& run_;
  const Factors bases_;
  const SmallTensor values_;
  const Tensor tensor_;
  const std::unique_ptr<TensorProjection> small_;
  Factors within_;
  Buffer<double> room_;
};

}  // namespace

std::unique_ptr<TensorProjection> compressed(Run& run, TensorProjection& whole,
                                             const Tensor& tensor, const Shape& ranks) {
  constexpr Index spare = 8, sweeps = 2;  // Nonnegative factors need more than their rank's span.
  constexpr double least_work = 1 << 18, least_shrinking = 8;  // Less would not repay the sweeps.
  Shape widths;
  double size = 1;
  for (std::size_t n = 0; n < ranks.size(); ++n)
    size *=
        static_cast<double>(widths.emplace_back(std::min(tensor.shape[n], 2 * ranks[n] + spare)));
  if (!tensor.indices.empty() || whole.missing > 0 || whole.energy == 0 ||
      whole.work < std::max(least_work, least_shrinking * size))
    return nullptr;

  Factors bases;
  for (std::size_t n = 0; n < ranks.size(); ++n)
    bases.push_back(orthonormalized(
        run, random_factor<double>(run.random(), tensor.shape[n], widths[n], -1, 1)));
  Projected projected;
  for (Index turn = 0; turn < sweeps * std::ssize(bases); ++turn) {
    Factor<double>& basis = bases[turn % std::ssize(bases)];
    projected = whole.project(turn % std::ssize(bases), bases);
    Factor<double> image(basis.rows, basis.cols);
    add_product<double>(run, 1, projected.rows, cross_gram<double>(run, projected.rows, basis),
                        image);
    basis = orthonormalized(run, orthonormalized(run, image));  // Once leaves a few digits wrong.
  }
  SmallTensor values = projected.core(run, bases);
  return std::make_unique<CompressedProjection>(run, std::move(bases), std::move(values));
}

}  // namespace hottopixx
