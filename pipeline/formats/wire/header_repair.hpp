#pragma once

// Second chances for a header that is not valid JSON. Each writes a mended header to `out`, and
// returns whether it could.

#include <string>

namespace abeld {

/// C and Python write numbers that are not finite as bare words, which JSON lacks. They become
/// null.
bool replace_non_finite(std::string_view header, std::string& out);

/// ADZMQ escapes nothing in its attributes, and writes 8-bit ones as raw bytes. They end its
/// header, so all that comes before them is sound. This keeps that, and the one attribute named
/// `label`.
bool keep_only_label(std::string_view header, std::string_view label, std::string& out);

}  // namespace abeld
