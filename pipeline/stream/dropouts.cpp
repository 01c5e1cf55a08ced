#include "pipeline/stream/dropouts.hpp"

#include "pipeline/base/pixels.hpp"

namespace abeld {

bool DropoutWatch::refuses(const Frame& frame, Blank meaning) {
  const std::size_t size = pixel_size(frame.type);
  const std::size_t row_bytes = frame.shape.columns * size;
  const std::size_t end_bytes = std::min<std::size_t>(4, frame.shape.columns) * size;
  const std::size_t samples = std::min<std::size_t>(frame.shape.rows, 32);
  std::uint32_t lit = 0;
  std::uint32_t zeros = 0;
  for (std::size_t i = 0; i < samples; ++i) {
    const auto row =
        frame.pixels.subspan(((i + 1) * frame.shape.rows / samples - 1) * row_bytes, row_bytes);
    if (!is_blank(row.first(end_bytes)) && !is_blank(row.last(end_bytes))) {
      lit |= 1U << i;
    } else if (is_blank(row)) {
      zeros |= 1U << i;
    }
  }
  const bool blank = lit == 0 && is_blank(frame.pixels);
  if (blank && meaning == Blank::impossible) return true;
  // Where some rows are dark by right, the tip of a flame may leave others so.
  const bool is_torn = blank_rows == 0 && (zeros & lit_rows) != 0;
  if ((is_torn || (blank && has_counts && meaning == Blank::suspect)) && refused < 3) {
    ++refused;
    return true;
  }
  *this = {lit, zeros, !blank, 0,
           (lit & blank_rows) != 0 || (!blank && !has_counts && blank_rows != 0)};
  return false;
}

}  // namespace abeld
