// Samples that other processes hold, each its own consecutive part.
//
// The solver runs in one process, on `remote_blocks`. Where it would pass over the data, it asks
// its `Workers`. They have each holder call `answer`, which is that same pass on its own blocks,
// and merge the replies. Hottopixx, SPA, topics and NMF can run this way.
#pragma once

#include <string>

#include "hottopixx/blocks.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

/// A matrix on its way between processes, with contiguous rows.
struct Message {
  std::variant<MatrixView<const float>, MatrixView<const double>, MatrixView<const Index>> view;
  std::shared_ptr<const void> owner = {};  ///< Empty if the sender keeps the entries alive.
};

struct Request {
  std::string pass;
  std::vector<Message> arguments = {};
  bool has_state = false;  ///< It needs the state that each part last answered with.
  double scale = 1;        ///< Of the data.
};

struct Reply {
  std::vector<Message> sums = {};     ///< To be added up over the parts.
  std::vector<Message> stacked = {};  ///< To be put below each other, in the order of the parts.
};

class Workers {
 public:
  virtual ~Workers() = default;

  /// The merged reply of all the parts.
  virtual Reply ask(Request request) const = 0;

  /// The same parts with states of their own, which a fit asks for before its first request that
  /// has state. With the default of none, the fit uses these workers, and two must not overlap.
  virtual std::unique_ptr<Workers> for_one_fit() const { return nullptr; }
};

/// `workers` must outlive the result. NMF leaves W with them, and returns an empty one.
template <class T>
Blocks<T> remote_blocks(const Workers& workers, Index samples, Index features);

template <class T>
struct Answer {
  Reply reply;
  Matrix<T> state;  ///< For the part to keep. It is a function of the requests so far.
};

/// One part's share of a pass. `first_sample` is its place in the whole matrix.
template <class T>
Answer<T> answer(const Request& request, const BlockSource<T>& part, Index first_sample,
                 std::type_identity_t<MatrixView<const T>> state, const RunOptions& run = {});

}  // namespace hottopixx
