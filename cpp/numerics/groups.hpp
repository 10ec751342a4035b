// Rows that can share their work.
#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

#include "numerics/span.hpp"

namespace quadvar {

// The rows below `size`, in groups of equal keys. Groups are in the order of their keys.
class RowGroups {
 public:
  template <class KeyOf>
  RowGroups(std::size_t size, const KeyOf& key_of) : order_(size) {
    std::iota(order_.begin(), order_.end(), std::size_t{0});
    const auto before = [&](std::size_t a, std::size_t b) { return key_of(a) < key_of(b); };
    if (!std::is_sorted(order_.begin(), order_.end(), before))
      std::stable_sort(order_.begin(), order_.end(), before);
    for (std::size_t i = 0; i < size; ++i) {
      if (i == 0 || before(order_[i - 1], order_[i])) starts_.push_back(i);
    }
    starts_.push_back(size);
  }

  std::size_t size() const { return starts_.size() - 1; }
  Span<const std::size_t> operator[](std::size_t group) const {
    return {order_.data() + starts_[group], starts_[group + 1] - starts_[group]};
  }

 private:
  std::vector<std::size_t> order_;
  std::vector<std::size_t> starts_;
};

}  // namespace quadvar
