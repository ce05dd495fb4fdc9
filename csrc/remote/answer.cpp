// A worker's side of each pass. The asking side stands at the top of the function that it calls.
#include "core/feature_stats.hpp"
#include "core/sampling.hpp"
#include "core/singular_vectors.hpp"
#include "core/text.hpp"
#include "hottopixx/errors.hpp"
#include "hottopixx/scaling.hpp"
#include "nmf/samples.hpp"
#include "separable/absolute_loss.hpp"

namespace hottopixx {
namespace {

template <class T>
Reply stateless_pass(Run& run, const Request& request, const BlockSource<T>& part, Index first) {
  const std::vector<Message>& given = request.arguments;
  if (request.pass == "features") {
    FeatureStats stats = measure_features(run, part);
    return {{message_of(std::move(stats.mass)), message_of(std::move(stats.energy)),
             message_of(std::move(stats.nonzeros))}};
  }
  if (request.pass == "gram") {
    return {{message_of(gram_rows(run, part, row_in<Index>(given[0]), row_in<Index>(given[1])))}};
  }
  if (request.pass == "normal") {
    TwoWayBlocks<T> blocks(run, part, 0);
    const auto [scale] = numbers_in<1>(given[1]);
    return {{message_of(normal_product<T>(run, blocks, FactorIn<T>(given[0]), scale))}};
  }
  if (request.pass == "absolute") {
    AbsoluteLoss<T> loss(part.features(), row_in<Index>(given[0]));
    loss.measure(run, part, view_in<T>(given[1]), numbers_in<1>(given[2])[0] != 0);
    return {{message_of(loss.losses()), message_of(copy_in<T>(message_of(loss.direction())))}};
  }
  require(request.pass == "sample", "there is no pass called ", request.pass);
  return answer_sampling(run, given, part, first);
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
  const BlockSource<T>& part = scaled ? *scaled : given;
  try {
    if (!request.has_state) return {stateless_pass(run, request, part, first_sample), {}};
    Samples<T> samples(run, part, first_sample);
    samples.w = Factor<T>(state.rows, state.cols);
    copy_entries(state, samples.w);
    Reply reply = samples.ask(request.pass, request.arguments);
    for (Message& sum : reply.sums) {
      if (!sum.owner) sum = message_of(copy_in<T>(sum));
    }
    return {std::move(reply), std::move(samples.w)};
  } catch (const InvalidEntry& error) {
    throw InvalidEntry(first_sample + error.sample, error.feature, error.value);
  }
}

template Answer<float> answer(const Request&, const BlockSource<float>&, Index,
                              MatrixView<const float>, const RunOptions&);
template Answer<double> answer(const Request&, const BlockSource<double>&, Index,
                               MatrixView<const double>, const RunOptions&);

}  // namespace hottopixx
