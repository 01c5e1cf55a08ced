#include "pipeline/formats/tables/table.hpp"

#include <algorithm>
#include <cstdlib>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace abeld;
  try {
    if (is_no_table({data, size}) || size % 4 == 0) read_text_matrix({data, size}, {});
    for (const Profile& profile : read_table({data, size}, {}, Absorbance::decadic).profiles) {
      const bool has_x = !profile.x.empty();
      if ((has_x && profile.size() != profile.x.size()) || profile.size() < 3 ||
          !std::ranges::is_sorted(profile.x))
        std::abort();
    }
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
