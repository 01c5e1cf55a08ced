#pragma once

#include "pipeline/formats/text.hpp"

namespace abeld {

/// Quoted, and never a formula to a spreadsheet: `guard` goes before a text that starts like one.
inline std::string csv_text(std::string_view raw, std::string_view guard) {
  std::string text = without_controls(raw);
  replace_all(text, "\"", "\"\"");
  const std::size_t formula = text.find_first_of("=+-@");
  if (formula != std::string::npos && formula == text.find_first_not_of(' ')) text.insert(0, guard);
  return '"' + text + '"';
}

/// The name still leads to the file.
inline std::string csv_file_name(std::string_view name) { return csv_text(name, "./"); }

}  // namespace abeld
