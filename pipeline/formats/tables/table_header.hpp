#pragma once

#include <array>

#include "pipeline/formats/tables/text_grid.hpp"

namespace abeld {

enum class Column : std::uint8_t { x, q, active, passive, reference, sigma, z };
inline constexpr std::array<std::string_view, 7> column_names{
    "x", "q", "active", "passive", "reference", "sigma", "z"};

enum class Measure : std::uint8_t { depth, transmittance, absorbance, emission, unnamed };

struct Heading {
  std::optional<Column> column;  ///< Empty for a name that means nothing here.
  std::string unit;
  std::string text;
  /// It counts only where no column has a surer name, and is otherwise just another column.
  bool is_weak = false;
  Measure measure = Measure::depth;  ///< What a column of q holds.
};

/// Reads a name such as "X", "x (cm)", "x / cm", "x_cm" or "Optical depth".
Heading read_heading(std::string_view text);

/// The headings of a row that names x and at least one other known column, or nothing. A header
/// written by hand need not use the separator of the numbers.
std::vector<Heading> read_header(const TextRow& row, char separator);

/// Whether an optical depth in this unit is not the plain number: decibels, or a power of ten.
bool is_scaled_unit(std::string_view unit);
/// Such as mV and V.
bool differ_in_prefix(std::string_view a, std::string_view b);

}  // namespace abeld
