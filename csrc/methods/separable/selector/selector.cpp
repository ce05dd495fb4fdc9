// The selector from end to end: standardize, draw samples, hold out, search, fit.
#include "hottopixx/selector.hpp"

#include "methods/separable/selector/held_out.hpp"
#include "methods/separable/selector/validation.hpp"
#include "passes/standardized.hpp"
#include "runtime/memory.hpp"
#include "runtime/requirements.hpp"

namespace hottopixx {
namespace {

constexpr Index most_automatic =
    256;  // A panel is seldom larger, and each doubling costs fourfold.

/// Checks the options on the columns, and says which may be chosen.
std::vector<bool> allowed_columns(const SelectorOptions& options, Index features) {
  require_at_least("n_components", options.n_components, 0);
  std::vector<bool> allowed(features, true), is_required(features);
  const auto check = [&](std::string_view name, Index j) {
    require(0 <= j && j < features, name, " has the column ", j, ", but the data has ", features,
            " feature(s)");
  };
  for (const Index j : options.excluded) check("excluded", j), allowed[j] = false;
  for (const Index j : options.required) {
    check("required", j);
    require(allowed[j], "the column ", j, " is both required and excluded");
    require(!is_required[j], "the column ", j, " is required twice");
    is_required[j] = true;
  }
  const Index count = std::ranges::count(allowed, true), wanted = options.n_components;
  require(wanted == 0 || wanted >= std::ssize(options.required), "n_components is ", wanted,
          ", but ", options.required.size(), " columns are required");
  require(count >= std::max<Index>(wanted, 1), "n_components is ", wanted ? concat(wanted) : "auto",
          ", but the data has only ", count, " feature(s)",
          count < features ? " that are not excluded" : "");
  return allowed;
}

/// Checks the labels or the targets, and counts the columns that they make.
Index response_count(const SelectorOptions& options, Index samples) {
  const Indices& labels = options.labels;
  require(labels.empty() || options.targets.cols == 0, "there are both labels and targets");
  if (labels.empty() && options.targets.cols == 0) return 0;
  const Index rows = labels.empty() ? options.targets.rows : std::ssize(labels);
  require(rows == samples, "there are ", rows, labels.empty() ? " rows of targets" : " labels",
          ", but the data has ", samples, " samples");
  if (labels.empty()) return options.targets.cols;
  require_at_least("the least label", std::ranges::min(labels), 0);
  return std::ranges::max(labels) + 1;
}

/// How many samples the search works on. The fit that follows it takes them all.
Index draw_size(Index samples, double entries_each, Index count, Index memory_bytes) {
  constexpr double entries = 1 << 24;
  constexpr Index plenty = 20'000, per_column = 10;
  return std::min(samples_to_draw(samples, entries_each, entries, per_column * count, memory_bytes),
                  plenty + per_column * count);
}

void check_memory(Index drawn, double entries_each, Index features, Index count, Index responses,
                  Index budget) {
  const auto n = static_cast<double>(drawn), f = static_cast<double>(features);
  const auto k = static_cast<double>(std::min(count, features));
  const auto patterns = static_cast<double>(std::min(pattern_count(count), drawn));
  const double sample = n * ((entries_each < sparse_below * f ? 28 * entries_each : 12 * f) +
                             16 * static_cast<double>(responses));
  const double search = f * (2 * patterns + k + 200) + 6 * n * patterns, fit = 6 * k * (f + n + k);
  require_memory(sample + 8 * std::max(search, fit), budget,
                 concat("a choice of ", count, " of ", features, " features"),
                 "choose fewer columns or drop rare features");
}

/// What each standardized column's squared error counts for.
std::vector<double> weights_of(std::vector<double> deviations, bool are_alike) {
  const double largest = std::ranges::max(deviations);
  for (double& deviation : deviations)
    deviation = deviation == 0 ? 0 : are_alike ? 1 : std::pow(deviation / largest, 2);
  return deviations;
}

template <class T>
Table drawn_table(Executor<T>& passes, const Standard& standard, std::span<const Index> rows,
                  bool scales_columns) {
  const BlockSource<T>& data = passes.local.data;
  const Indices all = indices_below(data.features());
  const double each = standard.nonzeros / static_cast<double>(data.samples());
  const Form form =
      each < sparse_below * static_cast<double>(all.size()) ? Form::sparse : Form::dense;
  Excerpt<float> drawn =
      passes(CopyStandardRows<T>{{{rows, all, {}, form, each}, standard.shifts, standard.scales}});
  drawn.sort_rows(passes.local.run);
  Excerpt<double> widened(data.features(), all);
  widened.assign(passes.local.run, drawn.block());
  return {passes.local.run, std::move(widened), weights_of(standard.deviations, scales_columns)};
}

/// Each class is a column of zeros and ones. Targets may be in any units, so they count alike.
Table response_table(Run& run, const SelectorOptions& options, Index count,
                     std::span<const Index> rows) {
  const Indices offsets = indices_below(std::ssize(options.labels) + 1);
  const std::vector<double> ones(options.labels.size(), 1);
  const Blocks<double> blocks =
      options.labels.empty()
          ? blocks_of(options.targets)
          : blocks_of(SparseView<double, Index>{offsets.data(), options.labels.data(), ones.data(),
                                                std::ssize(ones), count});
  Executor<double> passes(run, *blocks);
  try {
    return drawn_table(passes, standard_of(passes), rows, options.labels.empty());
  } catch (const InvalidEntry& entry) {
    throw std::invalid_argument(
        concat("the target of sample ", entry.sample, " is ", entry.value, ", but must be finite"));
  }
}

/// The ridge regression of every column on the anchors, over all the samples.
template <class T>
void fit_components(Executor<T>& passes, const Standard& standard, ColumnSelection<T>& found) {
  Run& run = passes.local.run;
  const Indices& anchors = found.anchors;
  const auto n = static_cast<double>(passes.local.data.samples());
  Matrix<double> products =
      passes(MeasureStandardGramRows<T>{{{anchors}, standard.shifts, standard.scales}});
  const Index count = products.rows, features = products.cols;
  Matrix<double> gram(count, count), white(count, features), coefficients(count, features);
  for (Index k = 0; k < count; ++k) {
    for (Index j = 0; j < features; ++j)
      products(k, j) -= n * standard.offsets[anchors[k]] * standard.offsets[j];
    std::ranges::copy(take(products.row(k), anchors), gram.row(k));
  }
  const Matrix<double> inverse = whitening(gram, found.ridge);
  add_product<double>(run, 1, inverse, products, white);
  add_product<double>(run, 1, inverse.transposed(), white, coefficients);

  std::vector<double> missed(features, 1);  // The share of each feature's variance.
  found.components = Matrix<T>(count, features);
  for (Index k = 0; k < count; ++k) {
    for (Index j = 0; j < features; ++j) {
      missed[j] -= (std::pow(white(k, j), 2) + found.ridge * std::pow(coefficients(k, j), 2)) / n;
      found.components(k, j) = static_cast<T>(
          coefficients(k, j) * (standard.scales[anchors[k]] * standard.deviations[j]));
    }
    for (const Index j : anchors) found.components(k, j) = j == anchors[k], missed[j] = 0;
  }
  double residual = 0, whole = 0;
  for (Index j = 0; j < features; ++j) {
    residual = std::hypot(residual, standard.deviations[j] * std::sqrt(std::max(missed[j], 0.0)));
    whole = std::hypot(whole, standard.deviations[j], standard.means[j]);
  }
  found.relative_error = whole > 0 ? residual / whole : 0;
}

}  // namespace

template <class T>
ColumnSelection<T> select_columns(const BlockSource<T>& data, const SelectorOptions& options) {
  const Index samples = data.samples(), features = data.features();
  require_entries(samples, features);
  require_nonnegative("max_error", options.max_error);
  require_nonnegative("effort", options.effort);
  const std::vector<bool> allowed = allowed_columns(options, features);
  const Index responses = response_count(options, samples);
  const Index most =
      options.n_components > 0
          ? options.n_components
          : std::max(
                {Index{1}, std::ssize(options.required),
                 std::min({most_automatic, samples, Index{std::ranges::count(allowed, true)}})});

  Run run(options.run);
  run.begin("scan");
  Executor<T> passes(run, data);
  const Standard standard = standard_of(passes);
  run.suit_threads_to(standard.nonzeros + static_cast<double>(samples + features));
  const double each = standard.nonzeros / static_cast<double>(samples);
  const Index drawn = draw_size(samples, each, most, run.memory_bytes());
  check_memory(drawn, each, features, most, responses, run.memory_bytes());

  ColumnSelection<T> found;
  {
    const Indices rows = draw_rows(run, samples, drawn);
    Table table = drawn_table(passes, standard, rows, options.scale_columns);
    const std::unique_ptr<Table> given(
        responses ? new Table(response_table(run, options, responses, rows)) : nullptr);
    const Task task = {table, given ? *given : table, options.required, allowed};
    Validator validator(run, task, options.effort);
    Validation tested = options.n_components > 0 ? validator.validate(most)
                                                 : validator.fewest_within(options.max_error, most);
    run.begin("search", tested.count);
    found.anchors =
        search_columns(run, task, indices_below(drawn), tested.count, tested.response_ridge,
                       WorkBudget(options.effort), &found.summary.history);
    found.ridge = tested.ridge;
    found.held_out_errors = std::move(tested.errors);
    if (given) found.target_errors = std::move(tested.response_errors);
  }
  run.begin("fit");
  fit_components(passes, standard, found);
  found.means = standard.means;
  found.deviations = standard.deviations;
  run.summarize(found.summary, Verdict::direct("The swaps ended when they no longer gained."));
  return found;
}

template ColumnSelection<float> select_columns(const BlockSource<float>&, const SelectorOptions&);
template ColumnSelection<double> select_columns(const BlockSource<double>&, const SelectorOptions&);

}  // namespace hottopixx
