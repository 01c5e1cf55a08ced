#pragma once

#include <optional>
#include <vector>

#include "pipeline/abel/linear_map.hpp"

namespace abeld {

/// A matrix whose off-diagonal blocks have low rank, held with nested bases (the sequentially
/// semiseparable form).
///
/// The matrix is cut into blocks along its diagonal. All that a block needs to know about the
/// inputs on one side of it is a short state vector, and each state is made from the one before
/// and one block of input. A product is thus a sweep inward for the part above the diagonal and a
/// sweep outward for the part below, with about 2 rank + block / 2 multiplications a node.
class Semiseparable {
 public:
  static constexpr Index block_rows = 32;

  /// One block's share of a sweep.
  struct Step {
    Matrix to_output;  ///< Takes the incoming state to the block's output.
    Matrix to_state;   ///< Takes the block's input, then the incoming state, to the next state.
  };

  struct Block {
    Index row = 0;
    Index col = 0;
    Matrix diagonal;
    Step inward;
    Step outward;
  };

  /// Reads the matrix a block of columns at a time, so memory stays linear in its size. Drops what
  /// is smaller than `tolerance` times a typical column's largest entry. Empty when the ranks are
  /// too high to be of use.
  static std::optional<Semiseparable> compress(Index rows, Index cols, const ColumnSource& columns,
                                               double tolerance);

  [[nodiscard]] const std::vector<Block>& blocks() const { return blocks_; }

  /// M x and its inverse, for a square upper triangular M only.
  [[nodiscard]] Matrix multiply_upper(const Matrix& x) const;
  [[nodiscard]] Matrix solve_upper(const Matrix& x) const;

 private:
  std::vector<Block> blocks_;
};

/// The number of rows left once trailing rows of zeros are taken off.
Index used_rows(const Matrix& x);

}  // namespace abeld
