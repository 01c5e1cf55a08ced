#pragma once

#include "pipeline/rays/pixels/ray_reader.hpp"

namespace abeld {

/// Notices that pixels pile up at the top value, as those of a 12-bit camera do at 4095, or at tops
/// of their own that differ a little. It looks at the good pixels of up to 64 of the rows in use.
template <class T>
class ClippingDetector {
 public:
  /// The arguments must outlive this.
  ClippingDetector(const RayGeometry& geometry, const PixelMaps<T>& maps)
      : geometry_(geometry),
        maps_(maps),
        row_(1, geometry.width),
        stride_((geometry.profiles * geometry.bin_rows + 63) / 64) {
    tops_.reserve(64);
  }

  bool found_in(const Exposure& exposure, RayReader<T>& reader);
  /// For the reference. It must come before the exposures that use it.
  bool found_in(const MeanImage& image);

 private:
  /// load(row, out) gives a row's counts. `witness` does so for another frame of the same camera.
  /// `to_read` takes such counts back to the digitiser's even steps.
  template <class Load, class Witness, class ToRead>
  bool piles_up(const Load& load, const Witness& witness, const ToRead& to_read);
  template <class Load>
  T* good_pixels(const Load& load, std::size_t row);
  /// Calls visit(row, counts, top) for some rows that reach the top that `piles_up` has just seen.
  template <class Load, class Visit>
  void for_top_rows(const Load& load, const Visit& visit);

  const RayGeometry& geometry_;
  const PixelMaps<T>& maps_;
  RowBuffer<T> row_;
  std::size_t stride_;
  std::vector<T> tops_;  ///< Of each row that is looked at.
  /// The source itself is a hill with a level top.
  bool source_is_level_ = false;
};

extern template class ClippingDetector<float>;
extern template class ClippingDetector<double>;

}  // namespace abeld
