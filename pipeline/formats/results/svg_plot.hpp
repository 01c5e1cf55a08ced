#pragma once

#include <string>
#include <vector>

namespace abeld {

struct PlotPanel {
  std::string label;
  std::vector<double> y;
  std::vector<double> sigma;  ///< Drawn as a band about y; may be empty.
};

/// An SVG document with the panels one above the other over a shared x axis. NaN leaves a gap.
std::string svg_plot(const std::string& x_label, const std::vector<double>& x,
                     const std::vector<PlotPanel>& panels);

}  // namespace abeld
