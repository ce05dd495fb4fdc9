// Fitting to a catalogue from end to end: the samples side by side, and what they teach each other.
#include "methods/catalogue/search.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"
#include "runtime/run.hpp"

namespace hottopixx {
namespace {

constexpr double usual_prevalence = 0.1;

template <class T>
void check_catalogue_fit(const Run& run, MatrixView<const T> samples,
                         MatrixView<const double> catalogue, const CatalogueOptions& options) {
  require_entries(samples.rows, samples.cols);
  require(catalogue.rows > 0 && catalogue.cols == samples.cols, "the catalogue is ", catalogue.rows,
          " x ", catalogue.cols, ", but must have a row for each component, and the data's ",
          samples.cols, " columns");
  require(options.prevalence.empty() || std::ssize(options.prevalence) == catalogue.rows,
          "there must be a prevalence for each component");
  for (const double chance : options.prevalence)
    require(chance >= 0 && chance <= 1, "a prevalence is ", chance, ", but must be from 0 to 1");
  const auto components = static_cast<double>(catalogue.rows);
  require_memory(sizeof(double) * components *
                     (3 * static_cast<double>(samples.rows) + 2 * run.threads() * components),
                 run.memory_bytes(),
                 concat("fitting ", samples.rows, " samples to ", catalogue.rows, " components"),
                 "fit some samples at a time");
  for (Index i = 0; i < samples.rows; ++i) {
    for (Index j = 0; j < samples.cols; ++j) {
      const T value = samples(i, j);
      if (!std::isfinite(value) || (value < 0 && options.loss == CatalogueLoss::poisson))
        throw InvalidEntry(i, j, value);
    }
  }
}

/// Fills in row i of the result.
template <class T>
void assign_row(MatrixView<const T> samples, Index i, const Catalogue& catalogue,
                const Indices& allowed, CatalogueResult& result, char& is_unexplained) {
  std::vector<double> values;
  double length = 0;
  for (Index j = 0; j < samples.cols; ++j)
    length = std::hypot(length, values.emplace_back(samples(i, j)));
  if (length == 0) return;
  const double unit = catalogue.is_poisson ? 1 : length;
  for (double& value : values) value /= unit;
  const Sample sample(catalogue, std::move(values));
  const Assignment found = assign_sample(sample, sample.fit(allowed), result.prevalence);
  for (const Index k : allowed) {
    const double scale = unit / catalogue.sizes[k];
    result.weights(i, k) = scale * found.weights[k];
    result.low(i, k) = scale * found.low[k], result.high(i, k) = scale * found.high[k];
  }
  result.misfits[i] = found.misfit, is_unexplained = found.is_unexplained;
}

}  // namespace

template <class T>
CatalogueResult fit_catalogue(MatrixView<const T> samples, MatrixView<const double> given,
                              const CatalogueOptions& options) {
  Run run(options.run);
  run.begin("scan");
  check_catalogue_fit(run, samples, given, options);
  const Catalogue catalogue(given, options.loss == CatalogueLoss::poisson);
  const Index count = samples.rows;
  CatalogueResult result = {{count, given.rows},
                            {count, given.rows},
                            {count, given.rows},
                            std::vector<double>(count),
                            {},
                            options.prevalence,
                            {}};
  result.prevalence.resize(given.rows, usual_prevalence);
  const std::vector<double> first = result.prevalence;
  Indices allowed = indices_below(given.rows);
  std::erase_if(allowed, [&](Index k) { return first[k] == 0 || catalogue.sizes[k] == 0; });

  // The chances settle within a few rounds, and some hundreds of samples tell them well enough.
  constexpr Index most_teachers = 500;
  const Index rounds = options.learns_prevalence && count > 1 ? 4 : 1;
  std::vector<char> is_unexplained(count);
  run.begin("iterate", rounds);
  for (Index round = 1; round <= rounds; ++round) {
    const bool is_last = round == rounds || run.stopped();
    const Index stride = is_last ? 1 : ceil_div(count, most_teachers),
                taken = ceil_div(count, stride);
    run.for_each(taken, [&](Index t) {
      assign_row(samples, t * stride, catalogue, allowed, result, is_unexplained[t * stride]);
    });
    double total = 0;
    for (const Index k : allowed) {
      double having = 0;
      for (Index t = 0; t < taken; ++t) having += result.weights(t * stride, k) > 0;
      total += having;
      // The first chance counts as so many samples, and no component becomes nearly certain.
      constexpr double prior_samples = 5, most = 0.7;
      if (!is_last && first[k] < 1)
        result.prevalence[k] = std::min(
            (having + prior_samples * first[k]) / (static_cast<double>(taken) + prior_samples),
            most);
    }
    run.advance(result.summary.history.emplace_back(total / static_cast<double>(taken)));
    if (is_last) break;
  }
  result.is_unexplained.assign(is_unexplained.begin(), is_unexplained.end());
  run.summarize(
      result.summary,
      Verdict::direct("No single change of a sample's components would make them likelier."));
  return result;
}

template CatalogueResult fit_catalogue(MatrixView<const float>, MatrixView<const double>,
                                       const CatalogueOptions&);
template CatalogueResult fit_catalogue(MatrixView<const double>, MatrixView<const double>,
                                       const CatalogueOptions&);

}  // namespace hottopixx
