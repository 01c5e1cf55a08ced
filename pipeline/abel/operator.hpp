#pragma once

#include <vector>

#include "pipeline/abel/kernels.hpp"

namespace abeld {

class LinearMap;

struct OperatorOptions {
  /// Work on the differences of neighbouring inputs. An inversion's entries alternate in sign and
  /// nearly cancel; on differences they do not, which saves digits and lowers the ranks.
  bool on_differences = false;
  /// False for a matrix that is known to have no low-rank structure.
  bool try_compression = true;
  /// The error that compression may add, relative to the largest output. 0 stands for a little
  /// above the rounding of the working precision.
  double tolerance = 0;
};

/// A linear map laid out for the vector kernels: compressed where that is smaller and passes a
/// check against the exact map, dense otherwise. Immutable, so threads can share it.
template <class T>
class Operator {
 public:
  /// Panels and where they expect things in a work row, which starts with the input.
  struct Layout {
    std::vector<Panel> panels;
    std::vector<Run> runs;
    AlignedVector<T> weights;
    std::size_t output = 0;
    std::size_t length = 0;
  };

  explicit Operator(const LinearMap& map, OperatorOptions options = {});

  /// Elements of scratch space that `apply` needs.
  [[nodiscard]] std::size_t scratch_size() const { return tile_rows * layout_.length; }

  /// Applies the map to any number of rows. `scratch` must be aligned; rows need no padding, and
  /// the output may overwrite the input.
  void apply(Rows<const T> in, Rows<T> out, std::size_t rows, T* scratch) const;
  void apply(const T* in, T* out, T* scratch) const { apply({in, 0}, {out, 0}, 1, scratch); }

  [[nodiscard]] bool compressed() const { return compressed_; }
  [[nodiscard]] std::size_t stored_numbers() const { return layout_.weights.size(); }

 private:
  [[nodiscard]] bool matches(const LinearMap& map, double tolerance) const;

  Kernels<T> kernels_;
  std::size_t inputs_;
  std::size_t outputs_;
  bool on_differences_;
  bool compressed_ = false;
  Layout layout_;
};

extern template class Operator<float>;
extern template class Operator<double>;

}  // namespace abeld
