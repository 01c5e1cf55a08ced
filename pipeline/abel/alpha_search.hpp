#pragma once

#include <optional>
#include <vector>

#include "pipeline/abel/fit.hpp"
#include "pipeline/abel/inversion_settings.hpp"
#include "pipeline/abel/noise.hpp"
#include "pipeline/abel/operator.hpp"
#include "pipeline/abel/variance_table.hpp"

namespace abeld {

struct Spectrum;

/// A regularised inversion that chooses alpha for each profile. It costs two dense products, into
/// the modes of a Spectrum and back, and a search that is linear in the number of nodes. Noise
/// leaves only the smoothest modes any gain, so the automatic rule first tries with those alone.
template <class T>
class AlphaSearch {
 public:
  struct Workspace {
    AlignedVector<T> scratch;
    RowBuffer<T> modes;
    AlignedVector<double> grid_scratch;
    AlignedVector<double> power;
    std::vector<double> grid_values;
  };

  AlphaSearch(const Mesh& mesh, const Spectrum& spectrum, AlphaRule rule, bool with_variance);

  [[nodiscard]] Workspace make_workspace() const;

  /// Inverts up to `tile_rows` profiles. `delta` replaces the noise in the discrepancy principle.
  /// Only the automatic rule can do without RowNoise::scale.
  void invert(Rows<const T> q, Rows<T> k, std::size_t rows, const RowNoise<T>* noise,
              std::optional<double> delta, Fit* fits, Workspace& work) const;

  /// The same with the alphas of `fits`.
  void invert_alike(Rows<const T> q, Rows<T> k, std::size_t rows, const Fit* fits,
                    Workspace& work) const;

  /// The variance of k over Fit::noise_scale, with what alpha's own scatter adds to first order.
  void variance(const T* q, const RowNoise<T>& noise, const Fit& fit, T* out,
                Workspace& work) const;

 private:
  /// The smoothest modes, from `first` on. All the rest count as one more, with their mean power.
  struct Shortcut {
    std::size_t first;
    double rest_correlation;
    Operator<T> analysis;  ///< Into the modes that the shortcut before it lacks.
    Operator<T> synthesis;
    Operator<double> grid;
  };

  bool try_shortcuts(Rows<const T> q, Rows<T> k, std::size_t rows, const RowNoise<T>* noise,
                     Fit* fits, Workspace& work) const;
  bool fits_within(const Shortcut& shortcut, const T* q, const T* modes, const RowNoise<T>& noise,
                   Fit& fit, Workspace& work) const;
  /// From the rule's sums in Workspace::grid_values.
  Fit most_likely(const RowNoise<T>& noise, Workspace& work) const;
  [[nodiscard]] double grid_alpha(double position) const;
  Fit by_likelihood(const T* modes, const RowNoise<T>& noise, Workspace& work) const;
  Fit by_discrepancy(const T* modes, double residual_squared, Workspace& work) const;

  Kernels<T> kernels_;
  AlphaRule rule_;
  std::size_t nodes_;
  std::size_t modes_;
  std::size_t penalised_;
  AlignedVector<double> lambda_;
  AlignedVector<double> correlation_;  ///< Of neighbouring elements of each mode.
  double lowest_alpha_;
  std::vector<double> log_determinants_;  ///< At each alpha of the grid.
  Operator<T> analysis_;
  Operator<T> synthesis_;
  Operator<double> grid_;  ///< Takes the modes' powers to the rule's sum at each alpha of the grid.
  std::vector<Shortcut> shortcuts_;  ///< Each has twice the modes of the last.
  NoiseGauge gauge_;
  std::optional<VarianceTable<T>> variances_;
  std::optional<Operator<T>> to_nodes_;  ///< From modes back to q.
};

extern template class AlphaSearch<float>;
extern template class AlphaSearch<double>;

}  // namespace abeld
