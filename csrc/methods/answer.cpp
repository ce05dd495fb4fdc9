// A worker's side: the list of all passes, and finding the one that a request names.
#include "hottopixx/errors.hpp"
#include "hottopixx/scaling.hpp"
#include "methods/nmf/passes.hpp"
#include "methods/recommend/events.hpp"
#include "methods/separable/absolute_loss.hpp"
#include "methods/topics/denoising.hpp"
#include "methods/topics/proportions.hpp"
#include "passes/feature_stats.hpp"
#include "passes/gram_rows.hpp"
#include "passes/sampling.hpp"
#include "passes/singular_vectors.hpp"
#include "passes/standardized.hpp"

namespace hottopixx {
namespace {

template <class T, template <class> class... Passes>
Reply serve_one_of(const Request& request, Part<T>& part) {
  using Server = Reply(const Request&, Part<T>&);
  const std::pair<std::string_view, Server*> servers[] = {
      {Passes<T>::name, serve<Passes<T>, T>}...};
  for (const auto& [name, server] : servers) {
    if (name == request.pass) return server(request, part);
  }
  throw std::invalid_argument(concat("there is no pass called ", request.pass));
}

}  // namespace

template <class T>
Answer<T> answer(const Request& request, const BlockSource<T>& given, Index first_sample,
                 std::type_identity_t<MatrixView<const T>> state, const RunOptions& options) {
  Run run(options);
  const Blocks<T> scaled =
      request.scale == 1
          ? nullptr
          : scaled_blocks(given, {.feature_factors = std::vector(given.features(), request.scale)});
  Part<T> part(run, scaled ? *scaled : given, first_sample, /*kept_bytes=*/0);
  if (request.has_state) {
    part.w = Factor<T>(state.rows, state.cols);
    copy_entries(state, part.w);
  }
  try {
    Reply reply =
        serve_one_of<T, MeasureFeatures, MeasureGramRows, CopyRows, NormalProduct, MeasureMoments,
                     CopyStandardRows, MeasureStandardGramRows, MeasureAbsoluteLoss, AdoptW, ResetW,
                     ProjectW, RectifyW, FillW, ImproveW, SolveW, MultiplyW, NewtonW,
                     MeasureDivergence, SumReciprocals, EmbedFeatures, ExpectTopics, CountEvents,
                     MeasureCooccurrence>(request, part);
    return {std::move(reply), std::move(part.w)};
  } catch (const InvalidEntry& error) {
    throw InvalidEntry(first_sample + error.sample, error.feature, error.value);
  }
}

template Answer<float> answer(const Request&, const BlockSource<float>&, Index,
                              MatrixView<const float>, const RunOptions&);
template Answer<double> answer(const Request&, const BlockSource<double>&, Index,
                               MatrixView<const double>, const RunOptions&);

}  // namespace hottopixx
