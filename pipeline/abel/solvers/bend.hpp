#pragma once

#include "pipeline/abel/mixing.hpp"
#include "pipeline/abel/solvers/solver.hpp"

namespace abeld {

/// Blur acts on the light, so it lowers q where that is steep by more than a blur of q would:
///
///     bend = -ln(blur(exp(-p))) - blur(p),    for the sharp projection p.
///
/// It is of the second order in p's slope, so a rough k is enough to find it.
template <class T>
class Bend {
 public:
  explicit Bend(const SolverContext<T>& context);

  /// `blurred` gets blur(p). Returns how far p swings below 0.
  T find(Rows<const T> k, std::size_t rows, Rows<T> bend, Rows<T> blurred, Team team);

 private:
  /// A Banded's diagonals, one in each row.
  struct Taps {
    explicit Taps(const Banded& matrix);
    std::ptrdiff_t reach;
    RowBuffer<T> weights;
  };

  void blur_across(const T* in, T* out, std::size_t worker);
  void blur_along(Rows<const T> in, std::size_t row, T* out) const;

  std::size_t nodes_;
  const Operator<T>& sharp_;
  Taps across_;
  Taps along_;
  std::vector<AlignedVector<T>> scratch_;  ///< For each thread, like the next.
  RowBuffer<T> lines_;
  RowBuffer<T> depth_;  ///< Blurred across, like the next.
  RowBuffer<T> light_;
  std::vector<T> lowest_;  ///< Of p, in each row.
};

extern template class Bend<float>;
extern template class Bend<double>;

}  // namespace abeld
