// Passes over the wire, with two parts in this process.
#include "check.hpp"
#include "methods/nmf/passes.hpp"
#include "passes/gram_rows.hpp"
#include "planted.hpp"

namespace hottopixx {
namespace {

template <class T>
class Halves final : public Workers {
 public:
  explicit Halves(MatrixView<const T> x) : x_(x) {}

  std::unique_ptr<Workers> for_one_fit() const override { return std::make_unique<Halves>(x_); }

  Reply ask(Request request) const override {
    std::array<Reply, 2> replies;
    for (const Index k : {0, 1}) {
      const Range rows = Range{0, x_.rows}.piece(k, 2);
      Answer<T> given = answer(request, *blocks_of(x_.slice_rows(rows)), rows.begin, states_[k]);
      if (request.has_state) states_[k] = std::move(given.state);
      replies[k] = std::move(given.reply);
    }
    return {merged(replies[0].sums, replies[1].sums, false),
            merged(replies[0].stacked, replies[1].stacked, true)};
  }

 private:
  static std::vector<Message> merged(std::vector<Message> ours, const std::vector<Message>& theirs,
                                     bool stacks) {
    for (std::size_t m = 0; m < ours.size(); ++m) {
      const auto merge = [&]<class U>(MatrixView<const U> a) {
        const MatrixView<const U> b = view_in<U>(theirs[m]);
        const auto owner = std::make_shared<Matrix<U>>(stacks ? a.rows + b.rows : a.rows, a.cols);
        Matrix<U>& both = *owner;
        copy_entries(a, both);
        for (Index e = 0; e < b.rows * b.cols; ++e)
          both((stacks ? a.rows : 0) + e / b.cols, e % b.cols) += b(e / b.cols, e % b.cols);
        return Message{MatrixView<const U>(both), owner};
      };
      ours[m] = std::visit(merge, ours[m].view);
    }
    return ours;
  }

  MatrixView<const T> x_;
  mutable std::array<Matrix<T>, 2> states_;
};

template <class T>
void fit_on_workers() {
  const Matrix<T> x = low_rank<T>(70, 54);
  const Halves<T> halves(x);
  fit_the_streamed_families(*remote_blocks<T>(halves, x.rows, x.cols));
}

TEST(workers_fit_a_planted_matrix_in_single_precision) { fit_on_workers<float>(); }
TEST(workers_fit_a_planted_matrix_in_double_precision) { fit_on_workers<double>(); }

TEST(a_fit_within_another_does_not_touch_its_state) {
  const Matrix<double> x = low_rank<double>(70, 54);
  const Halves<double> halves(x);
  const Blocks<double> blocks = remote_blocks<double>(halves, x.rows, x.cols);
  NmfOptions options = {.n_components = 2, .max_iter = 4};
  const double alone = fit_nmf(*blocks, options).objective;
  options.run.callback = [&](const Progress&) {
    fit_nmf(*blocks, {.n_components = 5, .max_iter = 1});
    return Action::proceed;
  };
  check::that(fit_nmf(*blocks, options).objective == alone);
}

TEST(a_reply_of_the_wrong_shape_type_or_length_is_refused) {
  struct Canned final : Workers {
    Reply ask(Request) const override { return reply; }
    Reply reply;
  } workers;
  const Blocks<double> blocks = remote_blocks<double>(workers, 9, 4);
  const Matrix<double> right(1, 4), wide(1, 5);
  const Matrix<float> single(1, 4);
  Run run({});
  const auto ask = [&](std::vector<Message> sums) {
    workers.reply.sums = std::move(sums);
    gram_rows(run, *blocks, Indices{0});
  };
  ask({message_of(right)});
  check::throws<std::invalid_argument>([&] { ask({message_of(wide)}); });
  check::throws<std::invalid_argument>([&] { ask({message_of(single)}); });
  check::throws<std::invalid_argument>([&] { ask({}); });
}

TEST(a_request_that_does_not_fit_the_part_or_its_state_is_refused) {
  const Matrix<double> x = low_rank<double>(9, 4);
  const auto ask = [&](auto pass, Index rank) {
    const Request request = {std::string(pass.name), messages_of(pass.request()), pass.has_state};
    answer(request, *blocks_of<double>(x), 0, Matrix<double>(9, rank));
  };
  const Factor<double> h(4, 3), tall(5, 3);
  const auto measure = [](const Factor<double>& with) {
    return MeasureDivergence<double>{with, {2, 0}, {}};
  };
  ask(measure(h), 3);
  check::throws<std::invalid_argument>([&] { ask(measure(h), 20); });
  check::throws<std::invalid_argument>([&] { ask(measure(tall), 3); });
  check::throws<std::invalid_argument>([&] { ask(MeasureGramRows<double>{Indices{4}}, 3); });
}

}  // namespace

}  // namespace hottopixx
