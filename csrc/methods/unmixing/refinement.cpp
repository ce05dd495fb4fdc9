// From the purest pixels to the curves that fit best.
#include "kernels/kernels.hpp"
#include "linalg/factor_algebra.hpp"
#include "methods/unmixing/spikes.hpp"
#include "optim/nnls.hpp"
#include "optim/stopping.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {

template <class T>
EndmemberResult<T> refine_endmembers(MatrixView<const T> pixels, MatrixView<const double> start,
                                     const RefinementOptions& options) {
  require_entries(pixels.rows, pixels.cols);
  require(start.rows > 0 && start.cols == pixels.cols, "the pixels have ", pixels.cols,
          " bands, but the start is ", start.rows, " x ", start.cols);
  require(options.spike_limits.empty() || (std::ssize(options.spike_limits) == pixels.cols &&
                                           pixels.cols >= fewest_spiky_bands),
          "there must be a spike limit for each band, or none");
  require_nonnegative("tol", options.tol);
  Run run(options.run);
  Matrix<double> spectra(pixels.rows, pixels.cols);
  for (Index p = 0; p < pixels.rows; ++p)
    read_pixel(pixels, p, options.spike_limits, std::span(spectra.row(p), spectra.cols));
  const double energy =
      kernels<double>().dot(spectra.rows * spectra.cols, spectra.data, spectra.data);
  Matrix<double> curves(start.cols, start.rows);  // A column each.
  copy_strided(start.transposed(), curves);

  EndmemberResult<T> result = {Matrix<T>(start.rows, start.cols), {}};
  Levelling levelling({.tol = options.tol, .energy = energy, .ends_when_exact = true});
  Verdict verdict;
  run.begin("refine", options.max_iter);
  while (!verdict && std::ssize(result.summary.history) < options.max_iter && !run.stopped()) {
    const AbundanceResult<double> fit = fit_abundances<double>(
        spectra, curves.transposed(), {.sum_to_one = options.sum_to_one, .run = run.nested()});
    Matrix<double> gram = cross_gram<double>(run, fit.abundances, fit.abundances),
                   products = cross_gram<double>(run, spectra, fit.abundances);
    for (Index k = 0; k < gram.rows; ++k) {  // A curve that no pixel has stays as it is.
      if (gram(k, k) > 0) continue;
      gram(k, k) = 1;
      for (Index band = 0; band < curves.rows; ++band) products(band, k) = curves(band, k);
    }
    Nnls(gram).solve_rows<double>(run, products, 0, curves);
    const double objective =
        result.summary.history.emplace_back(fit.residual_norm * fit.residual_norm / 2);
    run.advance(objective);
    verdict = levelling.judge(objective);
  }
  copy_strided(curves.transposed(), result.endmembers);
  run.summarize(result.summary, verdict);
  return result;
}

template EndmemberResult<float> refine_endmembers(MatrixView<const float>, MatrixView<const double>,
                                                  const RefinementOptions&);
template EndmemberResult<double> refine_endmembers(MatrixView<const double>,
                                                   MatrixView<const double>,
                                                   const RefinementOptions&);

}  // namespace hottopixx
