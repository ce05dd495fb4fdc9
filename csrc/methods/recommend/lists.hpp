// From a user's history to the best items that it lacks.
#pragma once

#include "methods/recommend/events.hpp"

namespace hottopixx {

template <class T>
Recommendations list_items(Run& run, const BlockSource<T>& histories, const RecommenderModel& model,
                           const ListOptions& options);

}  // namespace hottopixx
