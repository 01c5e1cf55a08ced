#pragma once

#include <optional>

#include "pipeline/base/buffers.hpp"
#include "pipeline/rays/faults/strip.hpp"

namespace abeld {

/// Looks for a flame of any size in the noise of a frame: in bands of a few rows, then in pairs of
/// those, and so on up to the sum of all rows.
template <class T>
class FlameSearch {
 public:
  /// Noise that the NoiseModel has found, as standard deviations: of one node, and what that
  /// amounts to in a mean over many.
  struct Dirt {
    double node = 0;
    double slow = 0;
  };

  /// With `apart`, the rows are lines of different times, and each is searched alone. With
  /// `logarithmic`, q is an optical depth from light, so it has a sign and a rounding error.
  FlameSearch(std::size_t most_rows, std::size_t nodes, bool apart, bool logarithmic);

  /// The rows of a tile must come in order. Different tiles may come from different threads.
  void add(std::size_t row, const T* q);
  /// In place of all that was added: a frame that has had dirt taken off, and may have some left.
  void load_dirty(Rows<const T> q, std::size_t rows, Dirt dirt);
  void note_clean() { dirt_.reset(); }

  /// Whether nothing stands out in these rows, which have all been added and are used up. It is
  /// false where there is too little to tell by.
  bool finds_nothing(std::size_t first, std::size_t rows);

 private:
  /// The sum of some rows.
  struct Band {
    std::span<T> q;
    double rows;
    double noise;  ///< As `noise_of` gives it.
  };

  /// What a node's noise amounts to in a mean, though it may have been interpolated.
  double noise_of(std::span<const T> q);
  void measure_noise();
  [[nodiscard]] Strip::Noise noise_in(const Band& band) const;
  void note_dips();
  /// For a dirty frame whose axis misses the flame.
  [[nodiscard]] bool has_tall_outlier() const;
  [[nodiscard]] bool stands_out(const Band& band) const;
  bool holds_flame(Band& band);
  void take_off_spikes(Band& band);
  void join_pairs();

  std::size_t nodes_;
  bool apart_;
  bool logarithmic_;
  std::size_t band_rows_;  ///< Of the lowest bands.
  RowBuffer<T> sums_;
  std::vector<double> values_;
  std::vector<T> scratch_;

  // Of the frame at hand.
  std::optional<Dirt> dirt_;
  std::vector<Band> bands_;
  double usual_noise_ = 0;  ///< Of one row.
  Strip::Blocks noise_shape_{};
  std::array<Strip::Blocks, 2> dips_{};  ///< The deepest in a row, for each sign of a flame.
};

extern template class FlameSearch<float>;
extern template class FlameSearch<double>;

}  // namespace abeld
